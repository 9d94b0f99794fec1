"""Long chains of conditionals, and conditioning on data."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.timing import once, table
from distalg import Bernoulli, Cauchy, Conditional, Distribution, Gamma, Joint, Normal, Poisson


def _chain(first: Distribution, step: object, length: int) -> Joint:
    later = {f"x{i}": Conditional(step, given=[f"x{i - 1}"]) for i in range(1, length)}
    return Joint(x0=first, **later)


def _chain_times(length: int) -> list[object]:
    build = partial(_chain, Normal(), lambda x: Normal(0.9 * x, 1), length)
    building, walk = once(build), build()
    times = building, once(walk.compile), once(partial(walk.sample, 10_000, 1))
    return [f"{length:,}", *(f"{seconds * 1e3:.0f}" for seconds in times)]


def _answers() -> Iterator[list[object]]:
    rng = np.random.default_rng(0)
    flips = _chain(Bernoulli(0.5), lambda x: Bernoulli(0.9 if x else 0.2), 30)
    counts = Joint(rate=Gamma(2, 1), y=lambda rate: Poisson(rate))
    centre = Joint(m=Normal(0, 10), y=lambda m: Cauchy(m, 1))
    tasks = {
        "an event over all 30 nodes of a finite chain": lambda: flips.prob(lambda *x: sum(x) > 20),
        "a gamma rate from 100,000 counts": lambda: counts.given(y=rng.poisson(4, 100_000)).mean(),
        "10,000 draws of a Cauchy centre from 5,000 values": lambda: centre.given(
            y=rng.standard_cauchy(5000)
        ).sample(10_000, 1),
    }
    for name, task in tasks.items():
        yield [name, f"{once(task) * 1e3:.0f}"]


def main() -> None:
    header = ["Conditionals", "Build, ms", "Compile, ms", "10,000 draws, ms"]
    table(header, map(_chain_times, (250, 500, 1000, 2000)))
    table(["Task", "ms"], _answers())
