# %% [markdown]
# # Inversion
#
# If U is uniform, the smallest x with F(x) ≥ U has the cdf F. `Inversion` pins that method.

# %%
import matplotlib.pyplot as plt
import sympy as sp

from distalg import *

# %% [markdown]
# ## A finite table
#
# The plan searches the running totals.

# %%
table = Categorical([0.2, 0.5, 0.3], values=[1, 2, 5])
print(table.ppf([0.1, 0.2, 0.21, 0.7, 0.71]))
Inversion(table).compile()

# %% [markdown]
# ## A closed form
#
# Solving F(x) = u for the exponential gives −log(1 − u)/λ.

# %%
u, lam = sp.symbols("u lambda", positive=True)
print(Exponential(lam).exact.ppf(u))
print(Inversion(Exponential(2)).compile().to_python())

# %% [markdown]
# The density 1/(2√x) on (0, 1) has the quantile u². A histogram and a QQ plot check the draws.

# %%
root = Density(lambda x: 1 / (2 * sqrt(x)), (0, 1))
print(root.exact.ppf(u))
draws = Inversion(root).sample(20_000, rng=1)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5))
root.plot(left, draws=draws)
root.qqplot(draws, right)

# %% [markdown]
# ## The other direction
#
# A continuous draw, passed through its own cdf, is uniform.

# %%
Gamma(3, 2).map(Gamma(3, 2).cdf).explain()

# %% [markdown]
# ## No closed form
#
# The gamma's cdf has no closed inverse, so it is inverted numerically, with a stated error in u.

# %%
numerical = Inversion(Gamma(2.5, 1))
print(numerical.u_error)
numerical.compile()
