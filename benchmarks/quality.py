"""A slow check of the numba engine's streams: tails, and correlation between lanes and chunks.

Every row should have a p-value above 1e-4 or so.
"""

from collections.abc import Iterator

import numpy as np
from scipy import stats

import distalg as da
from benchmarks.timing import table
from distalg.engines.native.generator import LANES
from distalg.engines.native.jit import TILE

SIZE, CALLS = 2**24, 60  # A little over 1e9 draws in all.
LEVELS = 10.0 ** -np.arange(2, 9)
EDGES = np.concatenate([[0], LEVELS[::-1]])


def outputs(law: da.Distribution) -> Iterator[np.ndarray]:
    rng = np.random.default_rng(1)
    return (law.sample(SIZE, rng, engine="numba") for _ in range(CALLS))


def tails(law: da.Distribution, reference) -> list[str]:
    """A chi-squared test of the counts in each decade of both tails, from 1e-2 to beyond 1e-8."""
    lower, upper = reference.ppf(LEVELS), reference.isf(LEVELS)
    beyond, least, most = np.zeros((2, len(LEVELS))), np.inf, -np.inf
    for draws in outputs(law):
        low, high = draws[draws < lower[0]], draws[draws > upper[0]]
        beyond += [[(low < x).sum() for x in lower], [(high > x).sum() for x in upper]]
        least, most = min(least, low.min()), max(most, high.max())
    observed = np.diff(beyond[:, ::-1], prepend=0)
    expected = np.diff(EDGES) * SIZE * CALLS
    p = stats.chi2.sf(((observed - expected) ** 2 / expected).sum(), observed.size)
    counts = f"{beyond[0, -2]:.0f} and {beyond[1, -2]:.0f}"
    return [f"`{law!r}`", counts, f"{least:.3g} to {most:.3g}", f"{p:.3f}"]


def correlations() -> Iterator[list[str]]:
    """Each statistic is a sum of products of independent standard values, so it is normal."""
    law = da.Normal()
    chunk = law.compile(engine="numba")._runner.rows
    lags = {"neighbours": 1, "a lane's next draw": LANES, "a pair": TILE // 2, "next chunk": chunk}
    plain, squared = np.zeros((2, len(lags)))
    lanes, chunks = np.zeros((LANES, LANES)), np.zeros((SIZE // chunk, SIZE // chunk))
    for z in outputs(law):
        lanes += z.reshape(-1, LANES).T @ z.reshape(-1, LANES)
        chunks += z.reshape(-1, chunk) @ z.reshape(-1, chunk).T
        plain += [z[:-lag] @ z[lag:] for lag in lags.values()]
        z *= z
        z -= 1
        squared += [z[:-lag] @ z[lag:] / 2 for lag in lags.values()]
    for (name, lag), *totals in zip(lags.items(), plain, squared):
        for what, total in zip(("values", "squares"), totals):
            score = total / np.sqrt(CALLS * (SIZE - lag))
            yield [
                f"{what}, {name} (lag {lag})",
                f"{abs(score):.2f}",
                f"{2 * stats.norm.sf(abs(score)):.3f}",
            ]
    for name, sums in (("lanes", lanes), ("chunks", chunks)):
        scores = sums[np.triu_indices(len(sums), 1)] / np.sqrt(CALLS * SIZE / len(sums))
        p = stats.chi2.sf(scores @ scores, len(scores))
        yield [f"all {len(scores):,} pairs of {name}", f"{abs(scores).max():.2f}", f"{p:.3f}"]


def main() -> None:
    print(f"{SIZE * CALLS:,} draws for each law.\n")
    laws = [
        (da.Uniform(), stats.uniform),
        (da.Normal(), stats.norm),
        (da.Exponential(), stats.expon),
        (da.Gamma(2.5), stats.gamma(2.5)),
        (da.Gamma(0.5), stats.gamma(0.5)),
    ]
    header = ["Law", "Draws beyond 1e-7 in each tail (101 expected)", "Range", "p-value"]
    table(header, (tails(*pair) for pair in laws))
    table(["Correlation of normals", "Largest z-score", "p-value"], correlations())
