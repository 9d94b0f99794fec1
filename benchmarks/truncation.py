"""Truncated laws beside the same law untruncated, and beside `scipy.stats.truncnorm`."""

from collections.abc import Iterator

from scipy import stats

from benchmarks.timing import best, once, table
from distalg import Exponential, Gamma, Mixture, Normal, Poisson, Truncated, inf

DRAWS, SCIPY_DRAWS = 10**7, 10**6

CASES = [
    ("Normal", Normal(), -1, 2),
    ("Normal", Normal(), 0, inf),
    ("Normal", Normal(), 0.5, 3),
    ("Normal", Normal(), 5, inf),
    ("Normal", Normal(), 40, inf),
    ("Gamma(3, 1)", Gamma(3), 200, inf),
    ("Poisson(2)", Poisson(2), 60, inf),
    ("A mixture of a Normal and an Exponential", Mixture([Normal(0, 5), Exponential()]), 50, inf),
]


def rows() -> Iterator[list[str]]:
    for name, law, low, high in CASES:
        truncated = Truncated(law, low, high)
        setup = once(truncated.compile)
        ours, plain = (
            best(lambda d=d: d.sample(DRAWS, 1, workers=2), 3) / DRAWS for d in (truncated, law)
        )
        ratio = "–"
        if law == Normal():
            frozen = stats.truncnorm(low, high)
            theirs = best(lambda f=frozen: f.rvs(SCIPY_DRAWS, random_state=1), 2) / SCIPY_DRAWS
            ratio = f"{theirs / ours:.0f}×"
        times = [f"{setup:.2f}", f"{ours * 1e9:.1f}", f"{plain * 1e9:.1f}"]
        yield [f"{name} from {low} to {high}", *times, ratio]


def main() -> None:
    print("The NumPy engine on 2 threads.\n")
    table(["Law", "Set-up (s)", "ns a draw", "ns untruncated", "Speed-up over truncnorm"], rows())
