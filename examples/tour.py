"""A tour: simplify a sum, read a plan, draw from it, and derive two rejection constants."""

import importlib.util
import time

import sympy as sp

from distalg import *


def heading(words):
    print(f"\n{words}\n{'=' * len(words)}")


heading("Three waits in a row")
wait = Exponential(2) + Exponential(2) + Exponential(2)
print(wait.explain())

heading("A model and its plan")
model = Joint(
    x=Mixture([Normal(-2, 0.5), Normal(0, 1), Normal(4, 0.5)], weights=[0.2, 0.6, 0.2]),
    y=Conditional(lambda x: Normal(0.5 * x + 0.5, 2)),
)
y = Marginal(model, "y")
print(y.compile())

heading("Ten million draws")
print(f"The mean is {y.mean():.4f}, and the variance {y.var():.4f}.")
for engine in ["numpy", "numba"] if importlib.util.find_spec("numba") else ["numpy"]:
    plan = y.compile(engine=engine)
    plan.sample(100, rng=1)  # Numba compiles its kernels on first use, and keeps them on disk.
    start = time.perf_counter()
    draws = plan.sample(10**7, rng=1)
    seconds = time.perf_counter() - start
    print(f"{engine}: {seconds:.3f} s, mean {draws.mean():.4f}, variance {draws.var():.4f}")

heading("The best exponential proposal for a gamma")
alpha, lam = sp.symbols("alpha lambda", positive=True)
best = rejection_bound(Gamma(alpha, 1), Exponential(lam), assume=alpha > 1).optimize(lam)
print(best.explain())

heading("A bell curve from a Cauchy proposal")
print(rejection_bound(Density(lambda x: exp(-(x**2) / 2)), Cauchy(0, 1)).explain())

heading("The sampler that uses the first of these")
print(Rejection(Gamma(3, 1), Exponential(lam)).compile())
