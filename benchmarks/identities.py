"""How long `simplify` takes: for each identity, for long sums, and for deep models."""

import statistics
from collections.abc import Callable

from sympy.core.cache import clear_cache

from benchmarks.timing import once, table
from distalg import (
    Bernoulli,
    Conditional,
    Distribution,
    Exponential,
    Gamma,
    Joint,
    Marginal,
    Normal,
    Poisson,
    Uniform,
    Weibull,
    sin,
)
from distalg.rules.rewrites.declaring import REWRITES
from tests.rules.instances import IDENTITIES, cases, instance

_TERMS: list[Callable[[int], Distribution]] = [
    lambda i: Normal(i, 1 + i % 7),
    lambda i: Exponential(2),
    lambda i: Poisson(1 + i),
    lambda i: Gamma(1 + i, 2),
    lambda i: Bernoulli(0.3),
    lambda i: 2 * Normal(i, 1),
    lambda i: Weibull(3, 1 + i),
    lambda i: Uniform(0, 1 + i),
]


def _seconds(law: Distribution) -> float:
    """The best of three runs on fresh copies, each with SymPy's cache emptied."""
    times = []
    for _ in range(3):
        copy = law.independent()
        clear_cache()
        times.append(once(copy.simplify))
    return min(times)


def _mixed_sum(size: int) -> Distribution:
    return sum((_TERMS[i % len(_TERMS)](i) for i in range(1, size)), Normal())


def _chain(size: int) -> Distribution:
    link = Conditional(lambda x: Normal(0.9 * x, 1))
    links = {f"x{i}": Conditional(link, given=[f"x{i - 1}"]) for i in range(1, size)}
    return Marginal(Joint(x0=Normal(), **links), f"x{size - 1}")


def _nest(size: int) -> Distribution:
    law = Exponential(1) + Exponential(1)
    for _ in range(size):
        law = sin(law)
    return law


def _summary(title: str, laws: list[tuple[str, Distribution]]) -> tuple[object, ...]:
    times = sorted((_seconds(law) * 1e3, name) for name, law in laws)
    median = statistics.median(time for time, _ in times)
    return title, len(times), f"{median:.2f} ms", f"{times[-1][0]:.1f} ms ({times[-1][1]})"


def _growth(title: str, build: Callable[[int], Distribution], size: int) -> tuple[object, ...]:
    small, large = _seconds(build(size // 10)), _seconds(build(size))
    return title, f"{size:,}", f"{small:.3f} s", f"{large:.2f} s", f"{large / small:.1f}×"


def main() -> None:
    """Print the tables. The best of three leaves out the one-off building of the patterns."""
    records = [(case[0].name, instance(*case)[1]) for case in cases(IDENTITIES)]
    rewrites = [(rewrite.name, rewrite.example()) for rewrite in REWRITES]
    groups = [("Patterns", records), ("Identities for any law", rewrites)]
    table(["Identities", "Count", "Median", "Slowest"], (_summary(*group) for group in groups))
    models = [
        ("Sum of mixed terms", _mixed_sum, 10_000),
        ("End of a chain of conditionals", _chain, 1_000),
        ("Nest of functions", _nest, 2_000),
    ]
    header = ["Model", "Size", "A tenth of the size", "Full size", "Growth"]
    table(header, (_growth(*model) for model in models))
