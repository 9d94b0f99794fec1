# %% [markdown]
# # A tolerance stack
#
# Five parts sit in a housing. The assembly fails if they leave no gap. All lengths are in mm.

# %%
import matplotlib.pyplot as plt

from distalg import *

housing = Normal(50.247, 0.02)
bearings = Truncated(Normal(12, 0.015), 11.96, 12.04).sum(2)  # Inspected, so the tails are cut.
gear = Normal(20, 0.02)
spacer = Triangular(4.96, 5, 5.05)
washer = Uniform(0.97, 1.03)
gap = housing - bearings - gear - spacer - washer

# %% [markdown]
# The failure probability is near 1e-9, so simulation would need about 10¹¹ draws to find one
# digit. A normal with the same mean and variance is wrong by a large factor.

# %%
print(f"gap {gap.mean():.4f} ± {gap.std():.4f}")
print(f"P(no gap) = {gap.cdf(0):.3e}; as a normal, {Normal(gap.mean(), gap.std()).cdf(0):.3e}")
print(f"For one failure in a million, the housing could be {gap.ppf(1e-6):.4f} shorter.")
gap.plot(plt.subplots()[1], draws=100_000, rng=1)
