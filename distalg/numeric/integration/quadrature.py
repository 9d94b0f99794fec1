"""Many integrals of positive functions at once, in logs, by adaptive Gauss-Kronrod panels.

An integral is split at cuts, and the integrand is asked at a signed distance from a cut. Panels
shrink toward a cut, and grow toward infinity, until what remains is negligible or a power law.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from distalg.numeric.floats import EPS, Array, blocks, log_sum_by, two_sum
from distalg.numeric.integration.panels import (
    Panels,
    concatenated,
    halves,
    panels_of,
    spread_widths,
)
from distalg.numeric.work_limit import spend

Integrand: TypeAlias = Callable[[Array, Array, Array], Array]
"""From each panel's row and column, as columns, and its signed distances, to logs."""

_TOLERANCE = 2e-13
_WORST_ERROR = 2e-11
_CLOSEST, _FARTHEST = 1e-290, 1e290
_ROUNDS = 80
_MOST_PANELS = 600  # For each integral, beyond those that it starts with.
_BLOCK = 750  # Panels whose nodes fit in the processor's cache.
# A round has the fixed cost of some hundreds of panels, so one with fewer splits them again.
_SPARE_PANELS = (400, 100)

# The upper half of the 21-point Kronrod rule (Piessens and others, QUADPACK).
_UPPER_NODES, _UPPER_WEIGHTS = np.array(
    [
        (0.0, 0.149445554002916905665),
        (0.148874338981631210885, 0.147739104901338491375),
        (0.294392862701460198131, 0.142775938577060080797),
        (0.433395394129247190799, 0.134709217311473325928),
        (0.562757134668604683339, 0.123491976262065851078),
        (0.679409568299024406234, 0.109387158802297641899),
        (0.780817726586416897064, 0.093125454583697605535),
        (0.865063366688984510732, 0.075039674810919952767),
        (0.930157491355708226001, 0.054755896574351996031),
        (0.973906528517171720078, 0.032558162307964727479),
        (0.995657163025808080736, 0.011694638867371874278),
    ]
).T
_NODES = np.concatenate([-_UPPER_NODES[:0:-1], _UPPER_NODES])
_KRONROD = np.concatenate([_UPPER_WEIGHTS[:0:-1], _UPPER_WEIGHTS])
_GAUSS = np.zeros(21)
_GAUSS[1::2] = np.polynomial.legendre.leggauss(10)[1]
_RULES = np.column_stack([_KRONROD, _KRONROD - _GAUSS])


def ascending(base: Array, offset: Array) -> Array:
    """The order of the cuts in each row."""
    total, error = two_sum(base, offset)
    return np.lexsort((error, total), axis=1)


def gaps_between(base: Array, offset: Array) -> Array:
    """The lengths between the ascending cuts of each row; 0 between two at the same infinity."""
    gaps = np.diff(base, axis=1) + np.diff(offset, axis=1)
    return np.where(gaps > 0, gaps, 0.0)


def integrate(
    integrand: Integrand, gaps: Array, widths: Array, is_finite: Array, is_live: Array,
    floor: Array = -np.inf,
) -> Array:  # fmt: skip
    """The log of each row's integral over its live gaps, and NaN where it is not accurate.

    `widths` and `is_finite` describe the cuts. A result below `floor` may be rough.
    """
    widths = spread_widths(gaps, widths)
    is_live = is_live & (gaps > 0)
    is_short = np.isfinite(gaps) & (gaps <= 4 * np.minimum(widths[:, 1:], widths[:, :-1]))
    row, column = np.nonzero(is_live & is_short)
    whole = panels_of(row, column, 1.0, 0.0, gaps[row, column])
    # No reach marks a panel that runs from one cut to the next.
    whole = whole._replace(reach=np.zeros(len(row)))
    panels = concatenated(whole, halves(gaps, widths, is_live & ~is_short, is_finite))
    return integrate_panels(integrand, panels, len(gaps), floor)


def integrate_panels(
    integrand: Integrand, panels: Panels, count: int, floor: Array = -np.inf
) -> Array:
    """The log of the integral over the panels of each of `count` rows."""
    results = np.full(count, -np.inf)
    allowed = np.bincount(panels.row, minlength=count) * 8 + _MOST_PANELS
    values, errors = _estimate(integrand, panels)
    for remaining in range(_ROUNDS, -1, -1):
        row = panels.row
        total = log_sum_by(row, values, count)
        # The logs themselves are rounded, so a very small integral has fewer digits.
        noise = 8 * EPS * np.abs(total)
        limit = np.maximum(total + np.log(_TOLERANCE + noise), floor)
        limit = np.where(total == -np.inf, floor, limit)
        splits = (errors > limit[row]) & (remaining > 0)
        if splits.any():
            splits &= (np.bincount(row, minlength=count) < allowed)[row] & _can_split(panels)
        goes_on = np.bincount(row[splits], minlength=count)[row] > 0
        if len(ended := row[~goes_on]):
            error = log_sum_by(ended, errors[~goes_on], count)
            is_rough = (error > total + np.log(_WORST_ERROR + 100 * noise)) & (error > floor + 8)
            results[ended] = np.where(is_rough, np.nan, total)[ended]
        if not splits.any():
            break
        kept = goes_on & ~splits
        fresh = _split(panels.where(splits))
        for most in _SPARE_PANELS:
            if len(fresh.row) <= most and _can_split(fresh).all():
                fresh = _split(fresh)
        fresh_values, fresh_errors = _estimate(integrand, fresh)
        panels = concatenated(panels.where(kept), fresh)
        values = np.concatenate([values[kept], fresh_values])
        errors = np.concatenate([errors[kept], fresh_errors])
    return results


def _is_last(panels: Panels) -> Array:
    return (panels.far <= _CLOSEST) | (panels.near >= _FARTHEST)


def _can_split(panels: Panels) -> Array:
    return ~_is_last(panels) & (panels.far - panels.near > 16 * EPS * panels.near)


def _split(panels: Panels) -> Panels:
    if panels.reach.all():
        return panels.halved(_CLOSEST, _FARTHEST)
    row, column, _, _, far, _ = panels.where(panels.reach == 0)
    return concatenated(
        panels_of(row, column, 1.0, 0.0, far / 2),
        panels_of(row, column + 1, -1.0, 0.0, far / 2),
        panels.where(panels.reach > 0).halved(_CLOSEST, _FARTHEST),
    )


def _estimate(integrand: Integrand, panels: Panels) -> tuple[Array, Array]:
    """The logs of each panel's integral and of its error."""
    spend(len(panels.row) * len(_NODES))
    if 0 < len(panels.row) <= _BLOCK:
        return _estimate_block(integrand, panels)
    values, errors = np.empty((2, len(panels.row)))
    for block in blocks(len(panels.row), _BLOCK) if len(panels.row) else ():
        values[block], errors[block] = _estimate_block(integrand, panels.where(block))
    return values, errors


def _estimate_block(integrand: Integrand, panels: Panels) -> tuple[Array, Array]:
    distances = panels.distances(_NODES)
    heights = integrand(
        panels.row[:, None], panels.column[:, None], distances * panels.sign[:, None]
    )
    powers: Array = np.where(panels.near == 0, 0.0, np.where(panels.far == np.inf, 2.0, 1.0))
    factor: Array = np.where(powers == 0, panels.far, panels.log_ratio)
    factor = np.where(powers == 2, 1 / panels.near, factor)
    logs = heights + powers[:, None] * np.log(np.maximum(distances, 5e-324))
    peak = logs.argmax(axis=1)
    each = np.arange(len(peak))
    top = logs[each, peak]
    is_finite = np.isfinite(top)
    kronrod, difference = (np.exp(logs - np.where(is_finite, top, 0.0)[:, None]) @ _RULES).T
    miss = np.abs(difference) / kronrod
    # The Kronrod rule is far better than the Gauss rule once that has some digits.
    # That does not hold next to a cut or to infinity, where a weak singularity may lie.
    least = np.where(powers == 1, 3e-3, np.where(powers == 0, 0.1, 30.0))
    miss = miss * np.maximum(
        np.minimum(np.sqrt(200 * miss), 1.0), np.where(miss > 1e-15, least, 0.0)
    )
    # A peak that the nodes do not resolve may be much higher than they are.
    neighbour = np.minimum(
        logs[each, np.maximum(peak - 1, 0)], logs[each, np.minimum(peak + 1, 20)]
    )
    hidden = np.where((miss > 0.01) & np.isfinite(neighbour), 0.3 * (top - neighbour), 0.0)
    values = np.where(is_finite, top + np.log(kronrod * factor / 2), top)
    errors = np.where(is_finite, values + np.log(miss) + hidden, -np.inf)
    last = np.flatnonzero(_is_last(panels) & is_finite)
    if len(last):
        values[last], errors[last] = _power_law(panels.where(last), distances[last], heights[last])
    return values, errors


def _power_law(panels: Panels, distances: Array, heights: Array) -> tuple[Array, Array]:
    """The part of an integral that lies past the range of floats."""
    steps = np.log(distances / distances[:, 10:11])
    lower, upper = ((heights[:, i] - heights[:, 10]) / steps[:, i] for i in (0, 20))
    is_inward = panels.near == 0
    exponent = 1 + (heights[:, 20] - heights[:, 0]) / (steps[:, 20] - steps[:, 0])
    decay = np.where(is_inward, exponent, -exponent)
    edge = np.where(is_inward, panels.far, panels.near)
    mass = heights[:, 10] + np.log(distances[:, 10]) + exponent * np.log(edge / distances[:, 10])
    values = np.where(decay > 1e-9, mass - np.log(decay), np.inf)
    errors = values + np.log(np.abs(upper - lower) / 10 + 1e-16) - np.log(np.minimum(decay, 1))
    # An integrand that vanishes at some nodes is no power law, and is bounded by the rest.
    is_broken = ~np.isfinite(heights).all(axis=1)
    bound = (heights + np.log(distances)).max(axis=1) + 8
    errors = np.where(np.isfinite(values), errors, -np.inf)
    return np.where(is_broken, -np.inf, values), np.where(is_broken, bound, errors)
