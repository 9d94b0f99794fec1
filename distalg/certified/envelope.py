"""A hat and a squeeze for the formula of a `Density`."""

import math
from functools import lru_cache

import attrs
import numpy as np
import sympy as sp

from distalg.algebra.density_law import Density
from distalg.certified.envelope_cells import Cells
from distalg.certified.refinement import Refinement
from distalg.certified.refusals import require_no_hidden_mode, require_usable
from distalg.certified.tail_hats import TailHat
from distalg.certified.target import Target
from distalg.core.errors import LimitError, ParameterError
from distalg.core.interpret import evaluate
from distalg.core.node import cached, kept
from distalg.core.scalars import Floats
from distalg.intervals.interval import working_precision
from distalg.intervals.interval_program import Unsupported

MOST_VARIABLES = 4
_RESOLVED_DEPTH = 42.0  # `edges` sees features down to exp(-42), or 6e-19, of the mass.
_RESOLVING_CELLS = 3000
_HIDDEN_SHARE = math.log(1e-12)  # Well below the accuracy of the answers that rest on `edges`.


@attrs.frozen(eq=False, slots=False)
class Envelope:
    """Flat hats and squeezes on `cells`, and power-law ones on `tails`, that cover a support.

    Their heights bound `log_density`, which is the log of the formula less `log_level`. Unless
    `certified`, the hats are estimates and the squeezes must not be used.
    """

    variables: tuple[sp.Symbol, ...]
    log_density: sp.Expr
    log_level: float
    cells: Cells
    tails: tuple[TailHat, ...]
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
            finer.resolve(_RESOLVED_DEPTH, _RESOLVING_CELLS)
            if self.certified:
                require_no_hidden_mode(finer, finer.log_mass_bounds()[0] + _HIDDEN_SHARE)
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


def envelope_of(density: Density, *, loose: bool = False) -> Envelope:
    """The envelope of a `Density` with numeric parameters, or an error that says why not.

    A `loose` one has far fewer cells, and accepts about three proposals in four.
    """
    if loose:
        return _built(density, loose)
    return kept(density, "_envelope", lambda: _built(density, loose))


@lru_cache(maxsize=16)  # Rewriting a model makes equal copies of its nodes.
def _built(density: Density, loose: bool) -> Envelope:
    if density._symbols:
        name = min(map(str, density._symbols))
        raise ParameterError(
            f"Density: this needs numeric parameters, but the formula has the free symbol {name}. "
            f"Give it a value with .subs({{{name!r}: ...}})."
        )
    with working_precision():
        return build_envelope(Target.of(density), loose=loose)


def build_envelope(target: Target, *, loose: bool = False) -> Envelope:
    """Cover a target's support, tighten the cover, and check it. Needs the working precision."""
    if len(target.variables) > MOST_VARIABLES:
        raise LimitError(
            f"A Density is sampled automatically in up to {MOST_VARIABLES} variables, and this one "
            f"has {len(target.variables)}. Use Rejection, or a Joint of conditionals."
        )
    try:
        if not target.given:
            target.check_sign()
        cover, log, level = target.certified()
    except Unsupported:
        if target.given:
            raise
        cover, log, level = target.estimated()
    cover.loose |= loose and cover.is_certified
    cover.tighten()
    require_usable(cover, list(target.ranges.values()))
    low, high = cover.log_mass_bounds()
    poles = [tail.end for tail in cover.tails if math.isfinite(tail.end)]
    if len(target.variables) == 1:
        poles += cover.blind.centres()[:, 0].tolist()
    return Envelope(
        variables=target.variables,
        log_density=log,
        log_level=level,
        cells=cover.cells.take(np.argsort(cover.cells.boxes.low[:, 0], kind="stable")),
        tails=tuple(cover.tails),
        certified=cover.is_certified,
        poles=np.unique(poles),
        log_mass_bounds=(low + level, high + level),
        acceptance_rate=cover.acceptance_rate(),
        refinement=cover,
    )
