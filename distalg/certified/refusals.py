"""The reasons why a formula gets no envelope, each with its place."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from distalg.certified.boxes import Boxes
from distalg.certified.branch_and_bound import place
from distalg.certified.envelope_cells import log_total
from distalg.certified.refinement import NEGLIGIBLE, Refinement
from distalg.core.errors import AccuracyError, ParameterError
from distalg.intervals.enclosure import Ends

REACH = 1e60  # Where the cells stop, in a direction that has no tail hat.
_LEAST_ACCEPTANCE = 1e-3
_NEAR_ZERO = 1e-100
_MOST_ROUNDING = 0.01  # In the enclosure of the log at one point. Its real error is far smaller.


def refusal(fault: str, point: Iterable[float]) -> ParameterError:
    """The error for a formula that is negative or undefined at a point."""
    return ParameterError(
        f"Density: the formula is {fault} at {place(list(point))}. A density is a number that is "
        "never negative, so correct the formula, or give it a support that leaves that place out."
    )


def require_usable(cover: Refinement, ends: Sequence[Ends]) -> None:
    """Raise unless rejection from a finished cover would give the formula's law, and soon."""
    cells = cover.cells
    boxes, (low, high) = cells.boxes, cover.log_mass_bounds()
    if boxes.discrete and len(cover.blind):
        raise refusal("infinite or undefined", cover.blind.low[0])
    if high == -math.inf and cover.is_certified and not len(cover.blind):
        _require_resolved(cover, high)
        raise ParameterError(
            "Density: the formula is zero, so it has no mass. Check the formula and its support."
        )
    if max(low, cells.log_mass(cells.centre)) == -math.inf and high < math.inf:
        raise AccuracyError(
            "Density: the formula is zero wherever it was looked at, so no mass was found. "
            "Narrow its support to where the mass is. If it underflows, give its log, with "
            "log=True."
        )
    far = _far_sides(cover, ends)
    masses = cells.centre + boxes.log_volumes()
    marginal = np.where((far | _thin_sides(cover)).any(axis=1), masses, -np.inf)
    if log_total(marginal) > log_total(masses) + NEGLIGIBLE:
        raise _lasting(_spot(boxes, far, marginal.argmax()))
    is_close = cover.acceptance_rate() >= _LEAST_ACCEPTANCE and low > -math.inf
    worst = cells.log_gaps().argmax()
    if not is_close and far[worst].any():
        raise _lasting(_spot(boxes, far, worst))
    if cover.is_certified and not cover.loose:
        _require_precise(cover, masses)
    if cover.is_certified and high < math.inf:
        _require_resolved(cover, low)
    if not is_close:
        raise AccuracyError(
            f"Density: no close envelope was found near {_spot(boxes, far, worst)}. The mass may "
            "be infinite there, or lie along a very thin or singular curve. Narrow the support, "
            "change variables, or use Rejection with a proposal of your own."
        )


def _far_sides(cover: Refinement, ends: Sequence[Ends]) -> Any:
    """For each cell and axis, whether it is in the margin of an infinite end without a hat."""
    bare = np.array([[bool(end.is_infinite) for end in pair] for pair in ends])
    for tail in cover.tails:
        bare[0, int(tail.side > 0)] &= math.isfinite(tail.end)
    boxes, margin = cover.cells.boxes, math.sqrt(REACH)
    return ((boxes.low < -margin) & bare[:, 0]) | ((boxes.high > margin) & bare[:, 1])


def _thin_sides(cover: Refinement) -> Any:
    """For each cell and axis, whether it may be in the margin of a pole that has no tail hat."""
    boxes = cover.cells.boxes
    if boxes.discrete or (cover.is_certified and not len(cover.blind)):
        return False
    return _is_thin(boxes)


def _is_thin(boxes: Boxes) -> Any:
    """For each box and axis, whether it is within about 64 floats, or next to zero."""
    sizes = np.maximum(np.abs(boxes.low), np.abs(boxes.high))
    return (boxes.widths() < sizes * 2.0**-46) | (sizes < _NEAR_ZERO)


def _spot(boxes: Boxes, far: Any, row: Any) -> str:
    point = boxes.centres()[row]
    point = np.where(np.abs(point) < _NEAR_ZERO, 0, point)
    return place(np.where(far[row], np.copysign(np.inf, point), point).tolist())


def _lasting(where: str) -> ParameterError:
    return ParameterError(
        f"Density: the formula's mass is not seen to die away towards {where}. It is infinite, or "
        "too much of it is out of the reach of floats. Give it a support that stays clear of "
        "there, or correct the formula."
    )


def _require_resolved(cover: Refinement, log_mass: float) -> None:
    cells, seams = cover.cells, cover.seams
    grains = cells.take(_is_thin(cells.boxes).any(axis=1))
    errors = np.concatenate([grains.log_misplaced(), seams.hat + seams.boxes.log_volumes()])
    if log_total(errors) > log_mass + NEGLIGIBLE:
        raise _unresolved(Boxes.joined([grains.boxes, seams.boxes]).low[errors.argmax()])


def require_no_hidden_mode(cover: Refinement, log_mass: float) -> None:
    """Raise if more than `log_mass` may lie between floats, where no quadrature would see it."""
    steps = cover.cells.float_steps()
    steep = cover.cells.take((_is_thin(cover.cells.boxes) & (steps > 1) & (steps < np.inf))[:, 0])
    if log_total(errors := steep.log_misplaced()) > log_mass:
        raise _unresolved(steep.boxes.low[errors.argmax()])


def _unresolved(point: Any) -> AccuracyError:
    return AccuracyError(
        f"Density: near {place(point.tolist())}, the formula changes too much from one float to "
        "the next for its mass there to be found. Centre and rescale the variable, and use "
        "Mixture for modes that are far apart."
    )


def _require_precise(cover: Refinement, masses: Any) -> None:
    heaviest = cover.cells.take([masses.argmax()])
    centre = heaviest.boxes.centres()
    low, _, high, _ = cover.bounders[heaviest.bounder[0]].measure(Boxes(centre, centre, False))
    if _MOST_ROUNDING < high[0] - low[0] < math.inf and np.isfinite(heaviest.change).all():
        raise AccuracyError(
            f"Density: near {place(centre[0].tolist())}, large terms of the formula's log cancel, "
            "and too few digits are left. Centre and rescale the variable."
        )
