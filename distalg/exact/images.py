"""Change of variables: where a function takes a piece or a run."""

import attrs
import sympy as sp

from distalg.core.budget import attempt
from distalg.core.constants import evaluated
from distalg.exact.integrands import is_finite
from distalg.exact.limits import end_value
from distalg.exact.measure import ExactMeasure, K, MassRun, Piece, X, at, tally
from distalg.exact.signs import compare, roots_on, separate_poles, sign
from distalg.exact.sweep import Axis, Cut, Stuck, extent, innermost, sample, sweep
from distalg.symbolic.terms import coefficients

_CALLS = 400_000


@attrs.frozen
class Branch:
    """The inverse, in `X`, of a monotone function whose values go from `low` to `high`."""

    low: sp.Expr
    high: sp.Expr
    direction: int
    inverse: sp.Expr

    @property
    def jacobian(self) -> sp.Expr:
        return self.direction * self.inverse.diff(X)


def direction_of(g: sp.Expr, w: sp.Symbol) -> int:
    """Whether `g` rises or falls. The interval of `w` is cut until it does only one."""
    separate_poles(g)
    return sign(g.diff(w))


def image_ends(g: sp.Expr, w: sp.Symbol) -> list[sp.Expr]:
    """The ends of the range of `g`."""
    step = direction_of(g, w) or 1
    return [end_value(g, w, upper=upper) for upper in (False, True)][::step]


def branch_of(g: sp.Expr, w: sp.Symbol) -> Branch:
    """The inverse of `g` on the interval of `w`."""
    low, high = image_ends(g, w)
    if line := coefficients(g, w, 1):
        return Branch(low, high, sign(line[1]), (X - line[0]) / line[1])
    sections = sweep(low, high, lambda y: solve_monotone(g, w, y))
    inverses = {section.at(X) for section in sections}
    if len(inverses) > 1:  # The formula changes, as a root of y**2 does at 0.
        point = sections[0].at(sections[0].high)
        first, last = extent(w)
        is_inside = is_finite(point) and compare(first, point) < 0 < compare(last, point)
        raise Cut(w, point) if is_inside else Stuck
    return Branch(low, high, direction_of(g, w), inverses.pop())


def solve_monotone(g: sp.Expr, w: sp.Symbol, y: sp.Expr) -> sp.Expr:
    """The `w` in its interval at which a monotone `g` is `y`."""
    axis = innermost(w)
    try:
        candidates = roots_on(axis, g, y)
    except Stuck:
        candidates = _lambert(g, w, y)
    for candidate in candidates:
        if _is_solution(candidate, g, y, axis):
            return candidate
    raise Stuck


def _lambert(g: sp.Expr, w: sp.Symbol, y: sp.Expr) -> list[sp.Expr]:
    """SymPy's solver adds the equations in a power and one exponential or logarithm."""
    functions = [part for part in g.atoms(sp.Function) if part.has(w)]
    if len(functions) != 1 or not isinstance(functions[0], sp.exp | sp.log):
        return []
    found = attempt(_CALLS, sp.solve, g - y, w, check=False, simplify=False) or []
    lower = [root.replace(sp.LambertW, lambda z, k=0: sp.LambertW(z, -1)) for root in found]
    return found + lower


def _is_solution(candidate: sp.Expr, g: sp.Expr, y: sp.Expr, axis: Axis) -> bool:
    values = sample()
    number = evaluated(candidate.xreplace(values), 40)
    if not number.is_Number or number is sp.nan:
        return False
    low, high = (end.xreplace(values) for end in (axis.low, axis.high))
    if compare(number, low) < 0 or compare(number, high) > 0:
        return False
    wanted = evaluated(y.xreplace(values), 40)
    error = (g.xreplace({**values, axis.variable: number}) - wanted).evalf(40)
    return bool(error.is_Number and abs(error) <= 1e-12 * (abs(wanted) or 1))


def piece_image(piece: Piece, g: sp.Expr, w: sp.Symbol) -> Piece:
    """The law of `g`, for `w` drawn from a piece that fills its interval."""
    direction = direction_of(g, w)
    flat = sp.powsimp(sp.factor_terms(at(piece.weight, w) / g.diff(w)))
    if not flat.has(w):
        low, high = image_ends(g, w)
        return Piece(low, high, direction * flat)
    return _through(piece, branch_of(g, w))


def _through(piece: Piece, branch: Branch) -> Piece:
    weight = at(piece.weight, branch.inverse) * branch.jacobian
    if piece.known_below is None or piece.known_mass is None:
        return Piece(branch.low, branch.high, weight, piece.known_mass)
    below = at(piece.known_below, branch.inverse)
    below = below if branch.direction > 0 else piece.known_mass - below
    return Piece(branch.low, branch.high, weight, piece.known_mass, below)


def run_image(run: MassRun, value: sp.Expr, index: sp.Expr, direction: int) -> MassRun:
    """A run moved to other values, which rise or fall with its position."""
    if direction > 0:
        return attrs.evolve(run, value=value, index=index)
    below = None
    if run.known_below is not None and run.known_mass is not None:
        below = run.known_mass - at(run.known_below, -K - 1, K)
    weight = at(run.weight, -K, K)
    return MassRun(-run.high, -run.low, weight, run.known_mass, below, at(value, -K, K), -index)


def position_inverse(g: sp.Expr, k: sp.Symbol) -> tuple[sp.Expr, int]:
    """The inverse and the direction of a function of a swept integer."""

    def on_reals(u: sp.Symbol) -> tuple[sp.Expr, int]:
        branch = branch_of(at(g, u, k), u)
        return branch.inverse, branch.direction

    direction_of(g, k)
    low, high = extent(k)
    inner = (sp.floor(low) + 1, sp.ceiling(high) - 1)
    if inner[0] == inner[1]:
        return inner[0], 1
    found = {section.result for section in sweep(*inner, on_reals)}
    if len(found) != 1:
        raise Stuck
    return found.pop()


def affine_image(measure: ExactMeasure, scale: sp.Expr, shift: sp.Expr) -> ExactMeasure:
    """The law of `scale * X + shift`."""
    direction = sign(scale)
    if direction == 0:
        return ExactMeasure({shift: measure.mass()})
    inverse = (X - shift) / scale

    def moved(end: sp.Expr) -> sp.Expr:
        return direction * end if end.is_infinite else sp.expand_mul(scale * end + shift)

    def branch(piece: Piece) -> Branch:
        low, high = [moved(end) for end in piece.ends][::direction]
        return Branch(low, high, direction, inverse)

    return ExactMeasure(
        tally((scale * value + shift, mass) for value, mass in measure.atoms.items()),
        tuple(
            run_image(run, scale * run.value + shift, at(run.index, inverse), direction)
            for run in measure.runs
        ),
        tuple(_through(piece, branch(piece)) for piece in measure.pieces),
    )
