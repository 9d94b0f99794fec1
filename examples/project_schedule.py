# %% [markdown]
# # A project schedule with shared risks
#
# Bad weather slows the foundations and the frame alike, and a late supplier holds up both the frame
# and the fittings. A `Joint` names those risks, so that each is drawn once. Times are in days.

# %%
import matplotlib.pyplot as plt
import numpy as np

from distalg import *

project = Joint(
    weather=LogNormal(0, 0.2),
    late=Bernoulli(0.15),
    design=Triangular(8, 10, 16),
    foundations=lambda weather: weather * Triangular(12, 15, 22),
    frame=lambda weather, late: weather * Triangular(18, 22, 32) + 10 * late,
    fittings=lambda late: Triangular(25, 35, 50) + 20 * late,
    finish=lambda design, foundations, frame, fittings: (
        design + maximum(foundations + frame, fittings)
    ),
)
project

# %%
finish = Marginal(project, "finish")
draws = project.sample(10**6, rng=1)
print("50%, 90% and 99% of projects finish by day", np.quantile(draws["finish"], [0.5, 0.9, 0.99]))
print("past day 70:", finish.estimate(lambda days: days > 70, size=10**6, rng=2))

# %% [markdown]
# Conditioning on an overrun shows its likely cause.

# %%
overrun = project.given(lambda finish: finish > 70).sample(10**5, rng=3)
print(f"The supplier was late in {overrun['late'].mean():.0%} of overruns, and 15% of projects.")

# %% [markdown]
# With a fresh draw of the risks for each task, each task has the same law as before, but the tail
# of the whole is too thin.

# %%
design, foundations, frame, fittings = (
    Marginal(project.independent(), task) for task in ("design", "foundations", "frame", "fittings")
)
unshared = (design + maximum(foundations + frame, fittings)).sample(10**6, rng=4)
print("past day 80:", (draws["finish"] > 80).mean(), "shared,", (unshared > 80).mean(), "unshared")

_, ax = plt.subplots()
ax.hist([draws["finish"], unshared], 100, histtype="step", log=True, label=["shared", "unshared"])
ax.set(xlabel="days", ylabel="projects in a million")
ax.legend()
