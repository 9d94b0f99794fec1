"""Monte Carlo means with their standard errors."""

import importlib.util
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

from distalg.algebra.maps import scalars_of
from distalg.compiler.builder import PlanBuilder
from distalg.compiler.lowering import lower
from distalg.compiler.values import range_of
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import AccuracyWarning, ParameterError, require_installed, warn
from distalg.engines.running import root_of, to_shape
from distalg.engines.streaming import StreamedMoments
from distalg.engines.threads import require_workers

_LONG_RUN = 1.0  # Seconds before a bar appears by itself.


@attrs.frozen(eq=False)
class Estimate:
    """A mean of draws. Both members are floats, arrays for a vector, or dicts for a joint."""

    value: Any
    standard_error: Any


@generics.estimate.register(Distribution)
def _estimate(
    law: Distribution,
    *,
    size: Any,
    rng: Any,
    engine: str,
    workers: int | None,
    client: Any,
    progress: bool | None,
) -> Estimate:
    shape = to_shape(size)
    if len(shape) != 1 or shape[0] == 0:
        raise ParameterError(f"size must be a positive whole number of draws, not {size!r}.")
    require_workers(workers)
    if client is not None and not (hasattr(client, "submit") and hasattr(client, "nthreads")):
        raise ParameterError(f"client must be a distributed.Client or None, but is {client!r}.")
    runner = law.compile(engine=engine)._runner
    with _progress(shape[0], progress) as report:
        reduction = StreamedMoments(runner, shape[0], root_of(rng), report)
        parts = reduction.on_threads(workers) if client is None else reduction.on_cluster(client)
    with np.errstate(all="ignore"):
        values = [_plain(part.mean) for part in parts]
        errors = [_plain(part.standard_error) for part in parts]
    if (are_equal := np.hstack(errors) == 0).any():
        _doubt_equal_draws(law, are_equal, shape[0])
    return Estimate(runner.named(values), runner.named(errors))


def _doubt_equal_draws(law: Distribution, are_equal: Any, size: int) -> None:
    """Warn of a scalar whose draws were all equal, unless its bounds or the rules fix its value."""
    bounds = map(range_of, lower(law.simplify(), PlanBuilder(), {}))
    for (name, scalar), known, is_equal in zip(scalars_of(law), bounds, are_equal):
        if is_equal and known.low != known.high and not scalar.simplify()._is_fixed:
            warn(
                f"All {size:,} draws{'' if scalar is law else f' of {name}'} were equal, so the "
                "standard error comes out as 0, but other values may be too rare to have been "
                "drawn. Use a larger size, or compute the number with prob, mean or expect.",
                AccuracyWarning,
            )
            return


def _plain(value: Any) -> Any:
    return value if np.ndim(value) else float(value)


@contextmanager
def _progress(total: int, wanted: bool | None) -> Iterator[Callable[[int], Any]]:
    """A function to tell of finished draws. With None, a person watching sees long runs."""
    automatic = wanted is None
    if automatic:
        wanted = _is_watched() and importlib.util.find_spec("tqdm") is not None
    if not wanted:
        yield lambda count: None
        return
    # The plain bar also works in a notebook, where the other one would need ipywidgets.
    tqdm = require_installed("tqdm", "progress=True", "tqdm", "progress").tqdm
    options = {"delay": _LONG_RUN, "leave": False} if automatic else {}
    with tqdm(total=total, unit=" draws", unit_scale=True, **options) as bar:
        yield bar.update


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())
