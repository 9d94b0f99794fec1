"""Time per draw of both engines, beside hand-written NumPy and other libraries."""

import importlib
import itertools
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import distalg as da
from benchmarks._models import MODELS, Model
from benchmarks.timing import best, table

SIZE = 10**7
SLOW_SIZE = 10**6  # For SciPy and OpenTURNS, which would take minutes otherwise.
SETTINGS = list(itertools.product((False, True), ("numpy", "numba"), (1, 2)))


def optional(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


MKL, OPENTURNS = optional("mkl_random"), optional("openturns")


def nanoseconds(draw: Callable[[int], Any], size: int = SIZE, repeats: int = 3) -> float:
    return best(partial(draw, size), repeats) / size * 1e9


def require_same_law(name: str, draws: Any, reference: Any) -> None:
    """A column that draws from another law would make its time meaningless."""
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    shares = (np.ravel(draws)[:, None] <= np.quantile(reference, levels)).mean(axis=0)
    if np.abs(shares - levels).max() > 0.015:
        raise AssertionError(f"{name} does not draw from the model's law.")


def times_of(model: Model) -> dict[str, float]:
    """Nanoseconds a draw, for each column that has the model."""
    rng = np.random.default_rng(1)
    columns = {"NumPy by hand": (partial(model.by_hand, rng), SIZE, 3)}
    if model.scipy:
        columns["SciPy"] = partial(model.scipy, rng), SLOW_SIZE, 2
    if model.openturns and OPENTURNS:
        columns["OpenTURNS"] = model.openturns(OPENTURNS).getSample, SLOW_SIZE, 2
    if MKL:
        columns["mkl_random"] = partial(model.by_hand, mkl_state()), SIZE, 2
    unchanged = str(model.law.compile()) == str(model.law.compile(rewrite=False))
    for rewrite, engine, workers in SETTINGS:
        if not (rewrite and unchanged):
            plan = model.law.compile(rewrite=rewrite, engine=engine)
            draw = partial(plan.sample, rng=rng, workers=workers)
            columns[label(rewrite, engine, workers)] = draw, SIZE, 5 if engine == "numba" else 3
    reference = model.by_hand(rng, 100_000)
    for name, (draw, _, _) in columns.items():
        require_same_law(name, draw(100_000), reference)
    times = {name: nanoseconds(*column) for name, column in columns.items()}
    for rewrite, *rest in SETTINGS:
        times.setdefault(label(rewrite, *rest), times[label(False, *rest)])
    return times


def mkl_state() -> Any:
    return getattr(MKL, "MKLRandomState", MKL.RandomState)(1, brng="SFMT19937")


def label(rewrite: bool, engine: str, workers: int) -> str:
    return f"{engine}, {workers}{', rewritten' * rewrite}"


def models() -> None:
    rows = [times_of(model) for model in MODELS]
    names = list(rows[0])

    def cell(row: dict[str, float], name: str) -> str:
        if name not in row:
            return "–"
        ratio = f" ({row[names[0]] / row[name]:.1f}×)" if name != names[0] else ""
        return f"{row[name]:.1f}{ratio}"

    def summary(title: str, reduce: Callable[[list[float]], float]) -> list[str]:
        ratios = [[row[names[0]] / row[name] for row in rows if name in row] for name in names]
        return [f"**{title}**", *[f"{reduce(column):.2f}×" for column in ratios]]

    print(
        f"Nanoseconds a draw over {SIZE:,} draws ({SLOW_SIZE:,} for SciPy and OpenTURNS), and the "
        "speed-up over NumPy by hand. A column of distalg names its engine and its threads. "
        "A plan that rewriting leaves as it is, is timed once. "
        f"Filling the output takes {nanoseconds(np.ones, repeats=7):.2f} ns a draw.\n"
    )
    body = [[m.name, *[cell(row, name) for name in names]] for m, row in zip(MODELS, rows)]
    means = summary("Geometric mean", statistics.geometric_mean)
    table(["Model", *names], [*body, means, summary("Least", min)])


def samplers() -> Iterator[list[str]]:
    rng = np.random.default_rng(1)
    for law, by_hand in [
        (da.Uniform(), lambda r, n: r.uniform(size=n)),
        (da.Normal(), lambda r, n: r.standard_normal(n)),
        (da.Exponential(), lambda r, n: r.standard_exponential(n)),
        (da.Gamma(2.5), lambda r, n: r.standard_gamma(2.5, n)),
        (da.Gamma(0.5), lambda r, n: r.standard_gamma(0.5, n)),
        (da.Poisson(5), lambda r, n: r.poisson(5, n)),
        (da.Poisson(10**6), lambda r, n: r.poisson(10**6, n)),
        (da.Binomial(100, 0.3), lambda r, n: r.binomial(100, 0.3, n)),
        (da.Binomial(10**7, 0.3), lambda r, n: r.binomial(10**7, 0.3, n)),
    ]:
        draws = [partial(by_hand, r) for r in ([rng, mkl_state()] if MKL else [rng])]
        draws += [partial(law.compile(engine=e).sample, workers=1) for e in ("numpy", "numba")]
        yield [f"`{law!r}`", *[f"{nanoseconds(draw, SIZE // 2, 2):.1f}" for draw in draws]]


def main() -> None:
    models()
    print("Basic samplers on one thread, in nanoseconds a draw.\n")
    others = ["NumPy", "mkl_random"] if MKL else ["NumPy"]
    table(["Law", *others, "numpy engine", "numba engine"], samplers())
