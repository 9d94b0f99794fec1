# %% [markdown]
# # A year of insurance losses
#
# There are about 20 claims a year. The insurer pays what is above a deductible of 1,000, up to
# 50,000 a claim, and holds capital for the worst year in 200.

# %%
import matplotlib.pyplot as plt

from distalg import *

claim = LogNormal(8, 1.5)
paid = clip(claim - 1_000, 0, 50_000)
year = paid.sum(Poisson(20))
year

# %% [markdown]
# A payment has point masses at nothing and at the cap, and a density between them.

# %%
print(f"nothing: {paid.pmf(0):.3f}, the cap: {paid.pmf(50_000):.3f}, mean: {paid.mean():,.0f}")

# %% [markdown]
# The quantile comes from quadrature, so it has no sampling error. Draws confirm it.

# %%
capital = year.ppf(0.995)
print(f"mean {year.mean():,.0f}, standard deviation {year.std():,.0f}, 99.5% {capital:,.0f}")
print(year.estimate(lambda total: total > capital, size=10**6, rng=1))
year.plot(plt.subplots()[1], draws=100_000, rng=1)
