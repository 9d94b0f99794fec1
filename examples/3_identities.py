# %% [markdown]
# # Sums and other relationships
#
# Each mention of a law is a fresh, independent draw. A draw is shared only by naming it.

# %%
import sympy as sp

from distalg import *

m, n = sp.symbols("m n", positive=True, integer=True)
alpha, beta, lam, p = sp.symbols("alpha beta lambda p", positive=True)

# %% [markdown]
# ## From normals to chi-squared, F and t

# %%
squared = Normal(0, 1).map(lambda z: z * z)
squared.sum(m).explain()

# %%
((ChiSquared(m) / m) / (ChiSquared(n) / n)).explain()

# %%
(Normal(0, 1) / sqrt(ChiSquared(n) / n)).explain()

# %% [markdown]
# ## Sums that stay in a family
#
# The sum of geometrics counts whatever its terms count.

# %%
for total in [
    Bernoulli(p).sum(m),
    Poisson(alpha) + Poisson(beta),
    Geometric(p).sum(m),
    Geometric(p, counts="failures").sum(m),
    Exponential(lam).sum(m),
    Normal(1, 0.3) + Normal(2, 0.4),
]:
    print(total.simplify())

# %%
equivalent(Geometric(0.3).sum(4), NegativeBinomial(4, 0.3)).explain()

# %% [markdown]
# ## A share of a sum
#
# The numerator and the denominator hold the same draw, so it needs a name.

# %%
Joint(u=Gamma(alpha, lam), v=Gamma(beta, lam)).map(lambda u, v: u / (u + v)).explain()

# %%
waits = Joint(first=Exponential(lam).sum(2), rest=Exponential(lam).sum(3))
waits.map(lambda first, rest: first / (first + rest)).simplify()

# %% [markdown]
# Without the name there are three independent draws, and the ratio is not a beta.

# %%
equivalent(Gamma(2, 1) / (Gamma(2, 1) + Gamma(3, 1)), Beta(2, 3)).explain()
