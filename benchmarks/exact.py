"""The time to derive exact formulas, and to give up where there is none."""

from benchmarks.timing import in_new_process, table

# Formulas are cached, here and in SymPy, so each is timed in a new process.
_PROGRAM = """
import time
import sympy as sp
from distalg import *

x, lam, mu = sp.symbols("x lambda mu")
die = DiscreteUniform(1, 6)
(Bernoulli(0.5) + Bernoulli(0.25)).exact.pmf(x)  # Builds the catalogue of identities.
start = time.perf_counter()
try:
    {work}
except NoClosedFormError:
    assert {refused}
else:
    assert not {refused}
print(time.perf_counter() - start)
"""

_FORMULAS = [
    "die.sum(100).exact.pmf(x)",
    "sum([die] * 100).exact.pmf(x)",
    "die.sum(1000).exact.pmf(3500)",
    "sum(Exponential(rate) for rate in range(1, 6)).exact.pdf(x)",
    "(Exponential(lam) + Exponential(mu)).exact.pdf(x)",
    "Uniform().sum(12).exact.cdf(x)",
    "(Normal() + Exponential(1)).exact.cdf(x)",
    "(Normal(1, 1) ** 2).exact.pdf(x)",
    "LogNormal().sum(Poisson(lam)).exact.var()",
]
_REFUSALS = [
    "(LogNormal() + Weibull(1.5)).exact.pdf(x)",
    "(Gumbel() * Logistic()).exact.cdf(1)",
    "Density(lambda x: exp(sin(x) - x**2)).exact.mean()",
    "sin(Normal()).exact.pdf(x)",
    "Uniform(0, Uniform()).exact.cf(x)",
]


def _row(work: str, refused: bool) -> tuple[str, str]:
    seconds = in_new_process(_PROGRAM.format(work=work, refused=refused))
    return f"`{work}`", f"{seconds:.3f}"


def main() -> None:
    table(["Formula", "Seconds"], (_row(work, False) for work in _FORMULAS))
    table(["No closed form", "Seconds to say so"], (_row(work, True) for work in _REFUSALS))
