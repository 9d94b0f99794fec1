# %% [markdown]
# # Rejection
#
# Propose x from g, and accept it with probability f(x) / (M g(x)), where M is the supremum of f/g.

# %%
import time

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp

from distalg import *

alpha, lam, s = sp.symbols("alpha lambda s", positive=True)

# %% [markdown]
# ## A gamma from an exponential

# %%
bound = rejection_bound(Gamma(alpha, 1), Exponential(lam), assume=alpha > 1)
bound.optimize(lam).explain()

# %%
best = bound.subs({alpha: 3}).optimize(lam)
_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5))
best.plot(left)
best.plot(right, kind="tuning")

# %% [markdown]
# A proposal is accepted with probability Z/M, so the trials for each draw are geometric.

# %%
run = Rejection(Gamma(3, 1), Exponential(lam)).compile().run(100_000, rng=1)
print(run.acceptance_rate, float(best.acceptance_rate))
Geometric(best.acceptance_rate).plot(plt.subplots()[1], draws=run.trials)

# %% [markdown]
# ## A normal from a Cauchy or a Laplace
#
# The target need not be normalised. That changes M, and not the acceptance rate.

# %%
bell = Density(lambda x: exp(-(x**2) / 2))
rejection_bound(bell, Cauchy(0, 1)).explain()

# %%
normalised = rejection_bound(Normal(0, 1), Cauchy(0, 1))
print(normalised.constant, float(normalised.acceptance_rate))

laplace = rejection_bound(Normal(0, 1), Laplace(0, rate=lam))
print(laplace.constant, laplace.optimize(lam).parameters)
print([float(laplace.subs({lam: rate}).acceptance_rate) for rate in (1, 0.5)])

# %% [markdown]
# ## A tail
#
# Rejecting from the whole normal works at a = 1 and is hopeless at a = 10. `Truncated` chooses a
# method that works at any a.

# %%
for a in (1, 10):
    tail = Density(lambda x: exp(-(x**2) / 2), (a, inf))
    print(a, float(rejection_bound(tail, Normal(0, 1)).acceptance_rate))
try:
    Rejection(tail, Normal(0, 1)).sample(100, rng=1)
except LimitError as error:
    print(error)
Truncated(Normal(0, 1), 10).sample(5, rng=1)

# %% [markdown]
# ## Two dimensions

# %%
ring = Density(lambda x, y: exp(-((sqrt(x**2 + y**2) - 1) ** 2) / 0.02 - (y - 1) ** 2 / 2))
plane = MultivariateNormal([0, 0], np.eye(2))
bound = rejection_bound(ring, plane)
draws = Rejection(ring, plane).sample(2000, rng=1)
print(bound.upper, bound.status, float(bound.acceptance_rate), ring.mean()[1])
ring.plot(plt.subplots(figsize=(4.5, 4.5))[1], draws=draws)

# %% [markdown]
# The disc from its square needs no test uniform, because the ratio is 0 or M. That is 8/π uniforms
# a point, against 2 for polar coordinates.

# %%
disc = Density(lambda x, y: (x**2 + y**2 <= 1) / pi, [(-1, 1), (-1, 1)])
square = Joint(x=Uniform(-1, 1), y=Uniform(-1, 1))
polar = Joint(u=Uniform(), v=Uniform()).map(
    lambda u, v: (sqrt(u) * cos(2 * pi * v), sqrt(u) * sin(2 * pi * v))
)
print("M =", rejection_bound(disc, square).constant)
for law in (Rejection(disc, square), polar):
    plan = law.compile(uniforms_only=True)
    start = time.perf_counter()
    plan.sample(10**6, rng=1)
    seconds = time.perf_counter() - start
    print(
        f"{plan.run(10**5, rng=1).uniforms / 10**5:.3f} uniforms, {seconds * 1000:.0f} ns a point"
    )

# %% [markdown]
# The cost grows exponentially with the dimension.

# %%
for d in (1, 2, 10):
    target, wider = (MultivariateNormal([0] * d, sp.eye(d) * v) for v in (1, s**2))
    print(d, rejection_bound(target, wider, assume=s > 1).constant)

# %% [markdown]
# ## Why it works
#
# Take points that are uniform under a curve. Their x has the curve's density.

# %%
curve = Beta(2, 4)
box = Joint(x=Uniform(0, 1), y=Uniform(0, 2.2))
under = box.given(lambda x, y: y < curve.pdf(x))
curve.plot(plt.subplots()[1], draws=under.sample(20_000, rng=1)["x"])
