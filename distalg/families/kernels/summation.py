"""Sums of a run of probabilities, in bounded work however long the run is."""

from functools import cache

import numpy as np

from distalg.families.kernels.arrays import Array, Kernel, flatten, pick

_DIRECT_LENGTHS = (64, 1024)
_ROWS_AT_ONCE = 128
_LOG_NEGLIGIBLE = -40.0

# A longer run is summed over this many terms at each end and integrated in between. A term that
# still counts so far in changes slowly, so two Euler–Maclaurin corrections reach 1e-15.
_END_TERMS = 256
_CORRECTIONS = np.array([0, -1, 1, 0]) / 24 - np.array([-1, 3, -3, 1]) * 17 / 5760


def log_sum(log_term: Kernel, first: Array, last: Array, *parameters: Array) -> Array:
    """The log of the sum of the terms at the integers from `first` to `last`, either way round.

    The terms must extend smoothly to real points. They may rise at the start and at the end, but
    must have no narrow peak far from both.
    """
    shape, arrays = flatten(first, last, *parameters)
    result = np.empty(arrays[0].size)
    for start in range(0, result.size, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        result[rows] = _log_sums(log_term, *[a[rows] if np.ndim(a) else a for a in arrays])
    return result.reshape(shape)


def _log_sums(log_term: Kernel, first: Array, last: Array, *parameters: Array) -> Array:
    last = np.broadcast_to(last, first.shape)
    result, is_open = np.empty(first.size), np.ones(first.size, dtype=bool)

    def columns() -> list[Array]:
        return [a[:, None] if np.ndim(a) else a for a in pick(is_open, first, last, *parameters)]

    for length in _DIRECT_LENGTHS:
        start, end, *rest = columns()
        span = np.abs(end - start)
        offsets = np.arange(min(length, span.max() + 1))
        points = start + np.sign(end - start) * np.minimum(offsets, span)
        logs = log_term(np.hstack([points, end]), *rest)
        result[is_open] = total = _log_dot(logs[:, :-1], offsets <= span)
        left_out = logs[:, -2:].max(axis=1) + np.log(span[:, 0])
        is_open[is_open] = (span[:, 0] >= length) & (left_out > total + _LOG_NEGLIGIBLE)
        if not is_open.any():
            return result
    start, end, *rest = columns()
    offsets, weights = _half_rule(np.abs(end - start) / 2)
    offsets = offsets * np.sign(end - start)
    logs = log_term(np.stack([start + offsets, end - offsets]), *rest)
    result[is_open] = _log_dot(np.logaddexp(*logs), weights)
    return result


def _half_rule(middle: Array) -> tuple[Array, Array]:
    """Offsets from one end and their weights, for the sum up to `middle`. Panels double in size."""
    nodes, node_weights = _gauss_rule()
    count = int(np.log2(middle.max() / _END_TERMS)) + 2
    edges = np.minimum((_END_TERMS - 0.5) * 2.0 ** np.arange(count + 1), middle)[:, :, None]
    widths = np.diff(edges, axis=1)
    terms = np.arange(_END_TERMS + 2.0)
    term_weights = (terms < _END_TERMS) + np.pad(_CORRECTIONS, (_END_TERMS - 2, 0))

    def joined(at_end: Array, in_panels: Array) -> Array:
        return np.hstack([np.tile(at_end, (len(middle), 1)), in_panels.reshape(len(middle), -1)])

    return joined(terms, edges[:, :-1] + widths * nodes), joined(
        term_weights, widths * node_weights
    )


@cache
def _gauss_rule() -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(20)
    return (nodes + 1) / 2, weights / 2


def _log_dot(logs: Array, weights: Array) -> Array:
    peak = logs.max(axis=1)
    # Adding in order keeps a row's sum the same whatever padding the other rows cause.
    total = np.cumsum(weights * np.exp(logs - peak[:, None]), axis=1)[:, -1]
    return np.where(peak > -np.inf, peak + np.log(total), -np.inf)
