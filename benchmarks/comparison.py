"""The same problems in distalg, SciPy, sympy.stats and OpenTURNS, each in a process of its own."""

import subprocess
import sys

from benchmarks.timing import table

PATIENCE = 30

SETUP = {
    "distalg": "from distalg import *",
    "SciPy": "import numpy as np; from scipy import stats; from scipy.stats import sampling",
    "sympy.stats": "import sympy as sp; from sympy.stats import *",
    "OpenTURNS": "import numpy as np; import openturns as ot; ot.Log.Show(ot.Log.NONE)",
}

# A problem, its answer by mpmath or in closed form, and an expression for each library.
PROBLEMS = [
    (
        "P(X + Y > 108) for two LogNormal(0, 1)",
        "3.08392e-06",
        "(LogNormal() + LogNormal()).sf(108)",
        "(stats.exp(stats.Normal()) + stats.exp(stats.Normal())).ccdf(108)",
        "P(LogNormal('x', 0, 1) + LogNormal('y', 0, 1) > 108).evalf()",
        "(ot.LogNormal(0, 1) + ot.LogNormal(0, 1)).computeComplementaryCDF(108)",
    ),
    (
        "density at 1 of a sum of Exponentials with rates 1 to 5",
        "0.293681",
        "sum(Exponential(k) for k in range(1, 6)).exact.pdf(1)",
        None,
        "density(sum(Exponential(f'x{k}', k) for k in range(1, 6)))(1).evalf()",
        "ot.LinearCombinationDistribution([ot.Exponential(k) for k in range(1, 6)]).computePDF(1)",
    ),
    (
        "density of Z² at −1",
        "0",
        "(Normal() ** 2).exact.pdf(-1)",
        "(stats.Normal() ** 2).pdf(-1)",
        "density(Normal('z', 0, 1) ** 2)(-1).evalf()",
        "ot.Normal().sqr().computePDF(-1)",
    ),
    (
        "density of a product of two N(0, 1) at 1",
        "0.134016",
        "(Normal() * Normal()).pdf(1)",
        None,
        "density(Normal('x', 0, 1) * Normal('y', 0, 1))(1).evalf()",
        "(ot.Normal() * ot.Normal()).computePDF(1)",
    ),
    (
        "variance of N(0, 1) beyond 38",
        "0.00068966",
        "Truncated(Normal(), 38).var()",
        "stats.truncnorm(38, np.inf).var()",
        "variance(z := Normal('z', 0, 1), z > 38).evalf()",
        "ot.TruncatedNormal(0, 1, 38, 1000).getCovariance()[0, 0]",
    ),
    (
        "share of 10⁵ draws in the second of two normal modes 20 apart, from the bare formula",
        "0.5",
        "(Density(lambda x: exp(-x*x/2) + exp(-(x-20)**2/2)).sample(10**5, 1) > 10).mean()",
        "(sampling.NumericalInversePolynomial(type('F', (), {'pdf': lambda _, x: "
        "np.exp(-x*x/2) + np.exp(-(x-20)**2/2)})(), random_state=1).rvs(10**5) > 10).mean()",
        None,
        None,
    ),
]

PROGRAM = """{setup}
import time
start = time.perf_counter()
try:
    answer = f"{{float({expression}):.6g}}"
except Exception as error:
    answer = type(error).__name__
print(f"{{answer}} ({{time.perf_counter() - start:.2g}} s)")
"""


def outcome(library: str, expression: str | None) -> str:
    if expression is None:
        return "not offered"
    program = PROGRAM.format(setup=SETUP[library], expression=expression)
    try:
        done = subprocess.run(
            [sys.executable, "-c", program], capture_output=True, text=True, timeout=PATIENCE
        )
    except subprocess.TimeoutExpired:
        return f"none in {PATIENCE} s"
    return done.stdout.strip().splitlines()[-1] if done.returncode == 0 else "not installed"


def main() -> None:
    rows = ([name, answer, *map(outcome, SETUP, code)] for name, answer, *code in PROBLEMS)
    table(["Problem", "Answer", *SETUP], rows)
