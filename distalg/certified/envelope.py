"""A hat and a squeeze for the formula of a `Density`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import attrs
import numpy as np
import sympy as sp

from distalg.algebra.density import Density
from distalg.certified.boxes import Boxes
from distalg.certified.caps import Cap, OpenEnd
from distalg.certified.cells import Cells, Certified, Gauge, log_total
from distalg.certified.floats import in_plain_functions
from distalg.certified.intervals import Batch, working_precision
from distalg.certified.logs import log_form, prepared
from distalg.certified.pieces import Piece, pieces, settled, special_points
from distalg.certified.refinement import MovingCap, Refinement
from distalg.certified.search import Ends, place
from distalg.certified.signs import negative_point, undefined_point
from distalg.certified.survey import Surveyed, refusal, survey_grid
from distalg.certified.tape import Tape, Unsupported
from distalg.core.errors import AccuracyError, LimitError, ParameterError
from distalg.core.interpret import evaluate
from distalg.core.node import cached
from distalg.core.scalars import Floats, to_float

MOST_VARIABLES = 4
REACH = 1e60  # Where the cells stop, in a direction that has no cap.
_NEGLIGIBLE = math.log(1e-4)  # For the hat, which is loose there, beside a place that is left out.
_LEAST_ACCEPTANCE = 1e-3
_RESOLVED_DEPTH = 42.0


@attrs.frozen(eq=False, slots=False)
class Envelope:
    """Flat hats and squeezes on `cells`, and power-law ones on `caps`, that cover a support.

    Their heights bound `log_density`, which is the log of the formula less `log_level`. Unless
    `certified`, the hats are estimates and the squeezes must not be used.
    """

    variables: tuple[sp.Symbol, ...]
    log_density: sp.Expr
    log_level: float
    cells: Cells
    caps: tuple[Cap, ...]
    certified: bool
    poles: Floats
    log_mass_bounds: tuple[float, float]
    acceptance_rate: float
    _refinement: Refinement

    @property
    def log_scale(self) -> float:
        """About the log of the formula's mass."""
        return self.log_mass_bounds[1] + math.log(self.acceptance_rate)

    @cached
    def _resolved(self) -> Cells:
        finer = self._refinement.copy()
        with working_precision():
            finer.resolve(_RESOLVED_DEPTH, 3000)
        return finer.cells

    @property
    def edges(self) -> Floats:
        """On a line, finite points between which the formula has no feature that matters."""
        boxes = self._resolved.boxes
        return np.unique(np.concatenate([boxes.low[:, 0], boxes.high[:, 0], self.poles]))

    @property
    def boxes(self) -> tuple[Floats, Floats]:
        """The lower and the upper corners of the cells, a row for each."""
        return self.cells.boxes.low, self.cells.boxes.high

    def log_formula(self, *points: Floats) -> Floats:
        """The log of the formula inside its support, without overflow or underflow."""
        with np.errstate(all="ignore"):
            values = evaluate(self.log_density, dict(zip(self.variables, points)))
        return np.broadcast_arrays(values + self.log_level, *points)[0]


def envelope_of(density: Density) -> Envelope:
    """The envelope of a `Density` with numeric parameters, or an error that says why it has none."""
    if "_envelope" not in vars(density):
        vars(density)["_envelope"] = _built(density)
    return vars(density)["_envelope"]  # type: ignore[no-any-return]


@lru_cache(maxsize=16)  # Rewriting a model makes equal copies of its nodes.
def _built(density: Density) -> Envelope:
    if density._symbols:
        name = min(map(str, density._symbols))
        raise ParameterError(
            f"Density: this needs numeric parameters, but the formula has the free symbol {name}. "
            f"Give it a value with .subs({{{name!r}: ...}})."
        )
    variables = density._formula.variables
    if len(variables) > MOST_VARIABLES:
        raise LimitError(
            f"A Density is sampled automatically in up to {MOST_VARIABLES} variables, and this one "
            f"has {len(variables)}. Use Rejection with a proposal, or a Joint of conditionals."
        )
    ends = [(prepared(low), prepared(high)) for low, high in density._intervals]
    if density.discrete:
        ends = [(sp.ceiling(low), sp.floor(high)) for low, high in ends]
    with working_precision():
        target = _Target(prepared(density._formula.body), dict(zip(variables, ends)), density)
        try:
            return target.certified()
        except Unsupported:
            return target.surveyed()


@attrs.frozen
class _Target:
    body: sp.Expr
    ranges: dict[sp.Symbol, Ends]
    density: Density

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return tuple(self.ranges)

    def _log(self, body: sp.Expr, ranges: dict[sp.Symbol, Ends]) -> sp.Expr:
        return log_form(sp.exp(body, evaluate=False) if self.density.log else body, ranges)

    def certified(self) -> Envelope:
        self._check_sign()
        discrete = self.density.discrete
        log = self._log(settled(self.body, self.ranges, discrete), self.ranges)
        level = sp.Add(*[term for term in sp.Add.make_args(log) if term.is_number])
        level = level if math.isfinite(to_float(level)) else sp.S.Zero
        if len(self.ranges) == 1:
            refinement, poles = self._on_a_line(level)
        else:
            refinement, poles = self._on_boxes(log - level), []
        return self._finished(refinement, in_plain_functions(log - level), to_float(level), poles)

    def surveyed(self) -> Envelope:
        gauge = Surveyed(in_plain_functions(self.body), self.variables, self.density.log)
        boxes = survey_grid(
            [_within_reach(*ends) for ends in self.ranges.values()], self.density.discrete
        )
        cells = Cells.measured(boxes, np.zeros(len(boxes), dtype=int), [gauge])
        log = gauge.formula if gauge.is_log else sp.log(gauge.formula, evaluate=False)
        return self._finished(Refinement(cells, [gauge], []), log, 0.0, [])

    def _check_sign(self) -> None:
        discrete, ends = self.density.discrete, list(self.ranges.values())
        if (point := undefined_point(self.body, self.ranges, discrete)) is not None:
            raise refusal("not a real number", point)
        if not self.density.log:
            if (point := negative_point(self.body, self.variables, ends, discrete)) is not None:
                raise refusal("negative", point)

    def _on_a_line(self, level: sp.Expr) -> tuple[Refinement, list[float]]:
        [(x, ends)], discrete = self.ranges.items(), self.density.discrete
        gauges: list[Gauge] = []
        caps, stretches, poles = [], [], []
        for piece in pieces(self.body, x, *ends, discrete):
            log = self._log(piece.formula, {x: (piece.low, piece.high)}) - level
            tape = Tape(log, [x], slopes=1)
            if log in (sp.nan, sp.oo):
                raise refusal(
                    "undefined", Boxes.of([_within_reach(*piece[1:])], discrete).centres()[0]
                )
            stretch = list(_within_reach(piece.low, piece.high))
            for index, side in enumerate((-1, 1)):
                if log is -sp.oo or not _needs_cap(tape, piece, side, discrete):
                    continue
                end = OpenEnd(log, x, piece[1 + index], side, to_float(piece[2 - index]), discrete)
                if cap := end.cap():
                    caps.append(MovingCap(cap, end, len(gauges)))
                    stretch[index] = cap.edge - (discrete and side > 0)
                if end.end.is_finite:
                    poles.append(to_float(end.end))
            gauges.append(Certified(tape))
            stretches.append(Boxes.of([stretch], discrete))
        cells = Cells.measured(Boxes.joined(stretches), np.arange(len(gauges)), gauges)
        return Refinement(cells.take(cells.boxes.widths()[:, 0] > 0), gauges, caps), poles

    def _on_boxes(self, log: sp.Expr) -> Refinement:
        discrete = self.density.discrete
        boxes = Boxes.of([_within_reach(*ends) for ends in self.ranges.values()], discrete)
        for axis, (x, ends) in enumerate(self.ranges.items()):
            for cut in [] if discrete else special_points(self.body, x, *ends)[:8]:
                boxes = boxes.cut_at(axis, to_float(cut))
        gauge = Certified(Tape(log, self.variables, slopes=len(self.variables)))
        return Refinement(
            Cells.measured(boxes, np.zeros(len(boxes), dtype=int), [gauge]), [gauge], []
        )

    def _finished(
        self, refinement: Refinement, log: sp.Expr, level: float, poles: Sequence[float]
    ) -> Envelope:
        refinement.tighten()
        cells, caps = refinement.cells, refinement.caps
        low, high = refinement.log_mass_bounds()
        in_caps = [
            np.logaddexp(cap.squeeze, cap.hat) + cap.log_volume - math.log(2) for cap in caps
        ]
        mass = log_total(np.array([cells.log_mass(cells.centre), *in_caps]))
        if cells.log_mass(cells.centre) == -math.inf and low == -math.inf and high < math.inf:
            raise ParameterError(
                "Density: the formula is zero wherever it was looked at, so it has no mass. "
                "Check the formula and its support. If it underflows, give its log, with log=True."
            )
        self._check_what_is_left_out(refinement, high)
        rate = math.exp(min(mass - high, 0)) if high < math.inf else 0.0
        if not rate >= _LEAST_ACCEPTANCE or low == -math.inf:
            worst = cells.boxes.centres()[cells.log_gaps().argmax()]
            raise AccuracyError(
                f"Density: no close envelope was found for the formula near {place(worst)}. Its "
                "mass may be infinite there, or lie along a very thin or singular curve. Narrow "
                "the support, change variables, or use Rejection with a proposal of your own."
            )
        if len(self.ranges) == 1:
            poles = [*poles, *refinement.blind.centres()[:, 0]]
            cells = cells.take(np.argsort(cells.boxes.low[:, 0]))
        certified = not isinstance(refinement.gauges[0], Surveyed)
        bounds = (low + level, high + level)
        return Envelope(
            self.variables,
            log,
            level,
            cells,
            tuple(caps),
            certified,
            np.unique(poles),
            bounds,
            rate,
            refinement,
        )

    def _check_what_is_left_out(self, refinement: Refinement, mass: float) -> None:
        """Where no hat is known, the mass must have died away well before."""
        cells = refinement.cells
        boxes = cells.boxes
        sizes = np.maximum(np.abs(boxes.low), np.abs(boxes.high))
        infinite = np.array([[end.is_infinite for end in ends] for ends in self.ranges.values()])
        if len(self.ranges) == 1:
            for cap in refinement.caps:
                infinite[0, int(cap.side > 0)] &= math.isfinite(cap.end)
        far = (boxes.low < -math.sqrt(REACH)) & infinite[:, 0]
        far |= (boxes.high > math.sqrt(REACH)) & infinite[:, 1]
        thin = (boxes.widths() < sizes * 2.0**-46) | (sizes < 1e-100)
        suspect = (
            far
            | (
                thin
                & (len(refinement.blind) > 0 or isinstance(refinement.gauges[0], Surveyed))
                & (not boxes.discrete)
            )
        ).any(axis=1)
        shares = np.where(suspect, cells.centre + boxes.log_volumes(), -np.inf)
        if boxes.discrete and len(refinement.blind):
            raise refusal("infinite or undefined", refinement.blind.low[0])
        if log_total(shares) > cells.log_mass(cells.centre) + _NEGLIGIBLE:
            worst = shares.argmax()
            point = boxes.centres()[worst]
            point = np.where(
                far[worst], np.copysign(np.inf, point), np.where(np.abs(point) < 1e-100, 0, point)
            )
            raise ParameterError(
                f"Density: the formula's mass does not die away towards {place(point)}. It is "
                "infinite, or too much of it is out of the reach of floats. Give it a support "
                "that stays clear of there, or correct the formula."
            )


def _within_reach(low: sp.Expr, high: sp.Expr) -> tuple[float, float]:
    first, last = to_float(low), to_float(high)
    return (
        first if math.isfinite(first) else min(-REACH, 2 * last),
        last if math.isfinite(last) else max(REACH, 2 * first),
    )


def _needs_cap(tape: Tape, piece: Piece, side: int, discrete: bool) -> bool:
    end = to_float(piece.high if side > 0 else piece.low)
    if math.isinf(end) or discrete:
        return math.isinf(end)
    near = max(abs(end) * 1e-15, 1e-200)
    beside = Batch(np.array([end - near]), np.array([end + near]))
    return not np.all(tape.value([beside]).high < np.inf)
