# %% [markdown]
# # Changes of variables
#
# The density of y = g(x) is the density of x times the Jacobian of the inverse map.

# %%
import matplotlib.pyplot as plt
import sympy as sp

from distalg import *

lam, sigma = sp.symbols("lambda sigma", positive=True)
mu = sp.Symbol("mu", real=True)

# %% [markdown]
# ## Scaling and shifting

# %%
(Exponential(1) / lam).explain()

# %%
(mu + sigma * Normal(0, 1)).explain()

# %% [markdown]
# ## Box–Muller
#
# A radius and an angle give two independent standard normals.

# %%
square = Joint(u=Uniform(), v=Uniform())
box_muller = square.map(
    lambda u, v: (sqrt(-2 * log(u)) * cos(2 * pi * v), sqrt(-2 * log(u)) * sin(2 * pi * v))
)
box_muller.explain()

# %% [markdown]
# The squared radius is Exponential(1/2), so the construction can start from there. The angle must
# cover a whole turn.


# %%
def from_polar(turn):
    polar = Joint(s=Exponential(1 / 2), angle=Uniform(0, turn))
    return polar.map(lambda s, angle: (sqrt(s) * cos(angle), sqrt(s) * sin(angle)))


standard = MultivariateNormal([0, 0], [[1, 0], [0, 1]])
print(equivalent(from_polar(2 * pi), standard).status)
equivalent(from_polar(pi), standard).explain()

# %% [markdown]
# As a sampling method it uses both outputs, so each normal costs one uniform.

# %%
plan = BoxMuller(Normal(0, 1)).compile(uniforms_only=True)
print(plan.run(1000, rng=1).uniforms)
plan

# %% [markdown]
# ## The unit disc
#
# The square root spreads the points evenly: the density is 1/π, for two uniforms a point.

# %%
disc = square.map(lambda u, v: (sqrt(u) * cos(2 * pi * v), sqrt(u) * sin(2 * pi * v)))
print(disc.exact.pdf((0.3, 0.4)), disc.compile(uniforms_only=True).run(1000, rng=1).uniforms)
disc.plot(plt.subplots(figsize=(4, 4))[1], draws=2000, rng=1)

# %% [markdown]
# ## Normals in polar coordinates
#
# The Jacobian is r, and the density splits: the radius and the angle are independent.

# %%
plane = Joint(x=Normal(), y=Normal())
plane.map(lambda x, y: (sqrt(x**2 + y**2), arctan2(y, x))).explain()

# %%
plane.map(lambda x, y: (x**2 + y**2, arctan2(y, x))).simplify()
