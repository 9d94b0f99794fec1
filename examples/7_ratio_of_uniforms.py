# %% [markdown]
# # The ratio of uniforms
#
# If (u, v) is uniform on the region 0 < u ≤ √f(v/u), then v/u has a density in proportion to f.

# %%
import matplotlib.pyplot as plt

from distalg import *

bell = Density(lambda x: exp(-(x**2) / 2))
ratio_of_uniforms_bounds(bell).explain()

# %% [markdown]
# For 1/(1 + x²) the region is a half disc, and its sides are reached only in the limit.

# %%
witch = Density(lambda x: 1 / (1 + x**2))
ratio_of_uniforms_bounds(witch).explain()

# %%
_, panels = plt.subplots(1, 2, figsize=(10, 3.2))
for target, ax in zip((bell, witch), panels):
    bounds = ratio_of_uniforms_bounds(target)
    bounds.plot(ax)
    measured = RatioOfUniforms(target).compile().run(100_000, rng=1).acceptance_rate
    print(bounds.acceptance_rate, float(bounds.acceptance_rate), measured)
RatioOfUniforms(bell).compile()
