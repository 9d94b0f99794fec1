# %% [markdown]
# # Mixtures, joints and Bayes' rule

# %%
from fractions import Fraction

import matplotlib.pyplot as plt
import sympy as sp

from distalg import *

# %% [markdown]
# ## A mixture is not a weighted sum
#
# A mixture picks one component and draws from it. A sum draws from all of them.

# %%
mixture = Mixture([Normal(0, 1), Normal(3, 2)])
weighted = 0.5 * Normal(0, 1) + 0.5 * Normal(3, 2)
print(mixture.mean(), mixture.var(), weighted.mean(), weighted.var())
weighted.plot(mixture.plot(plt.subplots()[1]))
mixture.compile()

# %%
three = Mixture([Normal(-2, 0.5), Normal(0, 1), Normal(4, 0.5)], weights=[0.2, 0.6, 0.2])
print(three.mean(), three.var())
three.plot(plt.subplots()[1], draws=20_000, rng=1)

# %% [markdown]
# ## Named laws from two stages
#
# An exponential with a fair sign is a Laplace, and a normal with a gamma precision is a t.

# %%
lam, n, sigma = sp.symbols("lambda n sigma", positive=True)
mu = sp.Symbol("mu", real=True)
Mixture([Exponential(lam), -Exponential(lam)]).explain()

# %%
scaled = Joint(w=Gamma(n / 2, n / 2), y=lambda w: Normal(mu, sigma / sqrt(w)))
Marginal(scaled, "y").explain()

# %% [markdown]
# A normal mean under normal noise: the two ways to draw y agree.

# %%
noisy = Joint(x=Normal(2, var=2), y=lambda x: Normal(x, var=3))
y = Marginal(noisy, "y")
for plan in (y.compile(rewrite=False), y.compile()):
    print(plan, f"\nvariance {plan.sample(10**6, rng=1).var():.2f}\n")

# %% [markdown]
# Observing y turns the model round.

# %%
posterior = Marginal(noisy.given(y=4), "x")
print(posterior.exact.mean(), posterior.exact.var())
posterior.explain()

# %% [markdown]
# ## A noisy line

# %%
line = Joint(x=Uniform(-10, 10), y=lambda x: Normal(0.5 * x + 0.5, 2))
print(Marginal(line, "y").exact.mean(), line.exact.cov())
line.plot(plt.subplots()[1], draws=1000, rng=1)

# %% [markdown]
# ## A table

# %%
s = Fraction(1, 6)
table = JointTable(
    [[s, s, 0, 0], [s, 0, s, 0], [0, 0, s, 0], [0, 0, 0, s]], y=[0, 1, 2, 3], x=[0, 1, 2, 3]
)
for law in (Marginal(table, "x"), Marginal(table, "y"), Marginal(table.given(x=2), "y")):
    print([law.exact.pmf(value) for value in range(4)])
table.plot(plt.subplots()[1])
table.conditional("y", given="x")

# %%
table.conditional("x", given="y")
