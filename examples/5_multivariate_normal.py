# %% [markdown]
# # The multivariate normal

# %%
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp

from distalg import *

# %% [markdown]
# ## Sampling as μ + LZ
#
# L is the lower Cholesky factor of the covariance.

# %%
mean, cov = np.array([1, 2]), np.array([[1, 0.7], [0.7, 1]])
pair = MultivariateNormal(mean, cov)
pair.plot(plt.subplots()[1], draws=1000, rng=1)
pair.compile()

# %%
s1, s2 = sp.symbols("sigma_1 sigma_2", positive=True)
s12 = sp.Symbol("sigma_12", real=True)
MultivariateNormal([0, 0], [[s1**2, s12], [s12, s2**2]]).cholesky

# %% [markdown]
# ## Linear maps
#
# Any matrix keeps the family. The inverse of L undoes the correlation.

# %%
(np.array([[1, 1], [1, -1], [0, 2]]) @ pair + [0, 0, 1]).simplify()

# %%
(sp.Matrix(pair.cholesky).inv() @ (pair - mean)).simplify()

# %% [markdown]
# ## Blocks
#
# A marginal keeps blocks of μ and Σ. A conditional law can start from a covariance or a precision.

# %%
big = [[4, 2, 1], [2, 3, 1], [1, 1, 2]]
triple = MultivariateNormal([0, 1, 2], big)
Marginal(triple, 0, 2).simplify()

# %%
triple.given({2: 3}).simplify()

# %%
MultivariateNormal([0, 1, 2], precision=sp.Matrix(big).inv()).given({2: 3}).simplify()

# %% [markdown]
# ## The squared distance

# %%
pair.map(lambda x: (x - mean) @ np.linalg.solve(cov, x - mean)).explain()
