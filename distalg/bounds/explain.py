"""Writing out the working of a bound."""

from collections.abc import Iterator, Sequence

import sympy as sp

from distalg.bounds.density_formulas import DensityFormula
from distalg.bounds.lattices import INTEGERS, coordinates
from distalg.bounds.pairs import Pair, acceptance_test, simplest_quotient, with_joined_powers
from distalg.bounds.problem import Problem
from distalg.bounds.proofs import parameter_cases
from distalg.bounds.proofs.candidates import value_of
from distalg.bounds.proofs.outcomes import UNLISTED, Case, Divergence, Negative, Peak, Stretch
from distalg.bounds.solution import Solution
from distalg.bounds.tuning import Tuning
from distalg.core import latex
from distalg.core.budget import attempt
from distalg.core.constants import evaluated
from distalg.core.errors import DistalgError
from distalg.core.worked import Explanation, Line, Notation, Paragraph
from distalg.symbolic.parameter_regions import ParameterRegion
from distalg.symbolic.positive_products import oriented
from distalg.symbolic.regions import inside

EQUALS, ABOUT = Notation(" = ", "="), Notation(" = ", r"\approx")
TENDS, AT_MOST = Notation(" -> ", r"\to"), Notation(" <= ", r"\le")
M, IN = Notation("M", "M"), Notation(" in ", r"\in")

_BUDGET = 200_000
_MOST_STRETCHES = 12
_MOST_CASES = 4

_CAUSES = {
    "tail": "the tail is too light",
    "pole": "a pole",
    "vanishing": "the proposal vanishes",
    "uncovered": "the support is not covered",
}
_TUNED_BY = {
    "symmetry": (
        "The target is symmetric, and the proposal symmetric with one peak.",
        "Moving it off centre lowers it on one side, which cannot lower M.",
    ),
    "search": ("No closed form was found, so M was minimised numerically.",),
    "points": (
        "M is at least the ratio at the values where a search finds it highest.",
        "Minimise that; below, it turns out to be all of M.",
    ),
}


def applied(name: str, x: sp.Basic, prefix: str = "") -> Notation:
    """A named function of x, such as r(x), or with a prefix log r(x)."""
    arguments = coordinates(x)
    text, math = ", ".join(map(str, arguments)), ", ".join(map(latex.latex, arguments))
    return Notation(
        f"{prefix and prefix + ' '}{name}({text})", rf"{prefix and chr(92) + prefix} {name}({math})"
    )


def valued(value: sp.Expr) -> Line:
    """A formula, and its decimal value where that says more."""
    if value.is_Float:
        return (value.evalf(10),)
    if not value.is_number or value.is_Integer or value.is_infinite:
        return (value,)
    return (value, ABOUT, evaluated(value, 7))


def shown(value: sp.Expr) -> str:
    """`valued`, as text."""
    return " = ".join(map(str, valued(value)[::2]))


def density_line(name: str, role: str, formula: DensityFormula, x: sp.Basic) -> Line:
    """The law, its formula and its support."""
    if formula.discrete and formula.expression.count(sp.Piecewise) > 3:
        return (f"{role} ", formula.law, ", with masses ", applied(name, x))
    where = () if formula.support == sp.true else (" where ", formula.support)
    shape = inside(formula.expression)
    return (f"{role} ", formula.law, ": ", applied(name, x), EQUALS, shape, *where)


def rejection(pair: Pair, tunings: Sequence[Tuning]) -> Explanation:
    """The ratio, its supremum, the tuning, and the acceptance test."""
    first = tunings[0].before if tunings else pair
    closed = [t.before for t in tunings if t.method != "symmetry" and t.before.solution.status]
    worked = closed[-1] if closed else None
    sections = [_ratio(first)]
    for tuning in tunings:
        if tuning.before is worked:
            sections += _constant(worked, _tuned_names(tunings, worked))
        sections.append(_tuning(tuning))
    if tunings and worked is not None and tunings[-1].method == "calculus":
        best = tuple(_result(pair.solution, pair.problem, M))
        sections.append(Paragraph("The best constant", best))
    else:
        sections += _constant(pair, M)
    if pair.solution.constant is not None:
        sections.append(_acceptance(pair, pair.solution.constant))
    return Explanation(tuple(sections))


def _tuned_names(tunings: Sequence[Tuning], pair: Pair) -> Notation:
    symbols = [s for tuning in tunings for s in tuning.values if s in pair.symbols]
    return applied("M", sp.Tuple(*symbols))


def _ratio(pair: Pair) -> Paragraph:
    problem, x = pair.problem, pair.problem.variable
    shape: Line = ()
    if problem.points is None:
        shape = (EQUALS, with_joined_powers(problem.ratio))
    lines = [
        density_line("f", "Target", problem.target, x),
        density_line("g", "Proposal", problem.proposal, x),
        ("M is the supremum of ", applied("r", x), EQUALS, Notation("f/g", "f/g"), *shape),
    ]
    if pair.assumptions:
        lines.append(("Assume ", sp.And(*pair.assumptions)))
    return Paragraph("The ratio", tuple(lines))


def _constant(pair: Pair, name: Notation) -> list[Paragraph]:
    lines = tuple(supremum_lines(pair.solution, pair.problem, "r"))
    result = tuple(_result(pair.solution, pair.problem, name))
    return [Paragraph("The supremum", lines)] + [Paragraph("The constant", result)] * bool(result)


def _result(solution: Solution, problem: Problem, name: Notation) -> Iterator[Line]:
    if solution.constant is not None:
        yield (name, EQUALS, *valued(solution.constant), f" ({solution.status})")
        yield ("Reached or approached at ", problem.variable, IN, solution.argmax)
    if solution.conditions not in (None, sp.true):
        yield ("It is finite exactly when ", solution.conditions)


def supremum_lines(solution: Solution, problem: Problem, name: str) -> Iterator[Line]:
    """How the supremum of the function called `name` was found."""
    if solution.status == "estimated":
        yield ("A formula is known only through its values, so they were searched.",)
        yield ("This is an estimate: a search can miss a narrow peak.",)
    elif solution.status == "certified":
        yield ("It has no closed form. Interval arithmetic, over the tails and ends too, gives",)
        low, high = (
            sp.exp(sp.Float(v, 20)).evalf(13) for v in (solution.log_lower, solution.log_upper)
        )
        supremum = Notation("sup ", r"\sup"), applied(name, problem.variable)
        yield (low, AT_MOST, *supremum, AT_MOST, high)
    elif solution.constant is None and solution.divergence is None:
        yield ("No closed form was found. With numbers for the symbols it can be certified.",)
    else:
        yield from _cases(solution.cases, problem, name)


def _cases(cases: Sequence[Case], problem: Problem, name: str) -> Iterator[Line]:
    """Each case. Boundaries between cases were argued too, but are not written out."""
    broad = [c for c in cases if len(c.region.equalities) == len(cases[0].region.equalities)]
    broad.sort(key=lambda case: not isinstance(case.outcome, Peak))
    for case in broad[:_MOST_CASES]:
        others = [other.region for other in broad if other is not case]
        if others:
            yield ("If ", parameter_cases.condition([case.region], others), ":")
        for line in _outcome(case, problem, name):
            yield ("  ",) * bool(others) + line
    if len(broad) > _MOST_CASES:
        yield (f"The other {len(broad) - _MOST_CASES} cases go the same way.",)


def _outcome(case: Case, problem: Problem, name: str) -> Iterator[Line]:
    outcome = case.outcome
    if isinstance(outcome, Divergence):
        x = outcome.variable or problem.variable
        link = IN if isinstance(outcome.place, sp.Set) else TENDS
        cause = f" ({_CAUSES[outcome.reason]})" if name == "r" else ""
        yield (applied(name, x), " is unbounded at ", x, link, outcome.place, cause)
    elif isinstance(outcome, Negative):
        yield ("The formula is negative.",)
    elif not isinstance(outcome, Peak):
        yield ("It is 0 throughout.",)
    elif not outcome.stretches and not outcome.parts:
        yield (
            "The log of the ratio is a quadratic. Complete the square in each variable in turn.",
        )
    elif outcome.parts:
        yield ("Take the variables in turn, leaving aside the factors without them.",)
        for x, part in outcome.parts[:_MOST_STRETCHES]:
            place = () if part.argmax is UNLISTED else (" at ", part.argmax)
            yield ("Over ", x, " the supremum is ", part.value, *place)
    else:
        if problem.points is None and problem.lattice not in (None, INTEGERS):
            x = problem.variables[0]
            yield ("Here ", x, " counts the values, and stands for ", problem.point_of(x))
        yield from peak_lines(outcome, problem.variables[0], case.region, name, problem.discrete)


def peak_lines(
    peak: Peak, x: sp.Symbol, region: ParameterRegion, name: str, discrete: bool, turn: int = 1
) -> Iterator[Line]:
    """The working on each piece. With `turn` -1 it is told as the minimum of the reciprocal."""
    if peak.period is not None:
        yield (applied(name, x), " repeats with period ", peak.period, ", so one period is enough.")
    for stretch in peak.stretches[:_MOST_STRETCHES]:
        if stretch.slope is None:
            yield (applied(name, stretch.low), EQUALS, *valued(_height(turn * stretch.log, region)))
            continue
        yield from _stretch(stretch, x, region, name, discrete, turn)
    if len(peak.stretches) > _MOST_STRETCHES:
        yield (f"The other {len(peak.stretches) - _MOST_STRETCHES} are compared in the same way.",)


def _height(log: sp.Expr, region: ParameterRegion) -> sp.Expr:
    value = attempt(_BUDGET, value_of, log, region)
    if value is None or value.has(sp.CRootOf):
        return sp.exp(log.evalf(10)) if log.is_number else sp.exp(log, evaluate=False)
    return value


def _stretch(
    stretch: Stretch, x: sp.Symbol, region: ParameterRegion, name: str, discrete: bool, turn: int
) -> Iterator[Line]:
    between = AT_MOST if discrete else Notation(" < ", r"\lt")
    span = ("For ", stretch.low, between, x, between, stretch.high, ": ")
    # The proof's variable is a namesake of the user's.
    named = {s: x for s in stretch.log.free_symbols if s.name == x.name}
    log, slope = sp.Tuple(stretch.log, stretch.slope).xreplace(named)
    slope = slope**turn if discrete else turn * slope
    slope = attempt(_BUDGET, oriented, slope, region) or slope
    yield (*span, applied(name, x, "log"), EQUALS, turn * log)
    if discrete:
        quotient = (applied(name, x + 1), Notation("/", "/"), applied(name, x))
        yield ("Neighbouring terms have the ratio ", *quotient, EQUALS, slope)
        yield ("The terms rise while this is above 1, and fall while it is below.",)
    else:
        yield ("Its derivative is ", slope)
    if stretch.shape:
        shape = _OPPOSITE.get(stretch.shape, stretch.shape) if turn < 0 else stretch.shape
        yield ("So ", applied(name, x, "log"), f" is {shape} there.")
    for point, kind, log in sorted(stretch.points, key=lambda note: note[1] == "end"):
        point = point.evalf(10) if point.has(sp.CRootOf) else point
        height = () if log is None else valued(_height(turn * log, region))
        if kind == "end" and (point.is_infinite or not discrete):
            yield ("At the end ", x, TENDS, point, ": ", applied(name, x), TENDS, *height)
            continue
        kind = _OPPOSITE.get(kind, kind) if turn < 0 else kind
        lead = "At " if discrete else "Stationary point "
        tail = (", with ", Notation(name, name), EQUALS, *height) if height else ()
        yield (lead, x, EQUALS, point, f": {'an' if kind == 'end' else 'a'} {kind}", *tail)


_OPPOSITE = {"maximum": "minimum", "increasing": "decreasing", "convex": "concave"}
_OPPOSITE |= {after: before for before, after in _OPPOSITE.items()}


def _tuning(tuning: Tuning) -> Paragraph:
    lines: list[Line] = [(sentence,) for sentence in _TUNED_BY.get(tuning.method, ())]
    case, (symbol, *others) = tuning.working, tuning.values
    if tuning.method == "calculus" and others:
        lines.append(("Minimise M over one parameter at a time.",))
    elif case and isinstance(peak := case.outcome, Peak):
        if tuning.method == "calculus":
            whole = symbol in tuning.before.problem.integers
            lines += peak_lines(peak, symbol, case.region, "M", whole, -1)
        elif tuning.method == "saddle":
            x, floor = peak.parts[0]
            lines += [
                ("Let ", applied("G", x), " be the highest that any of the proposals is at ", x),
                ("Then M is at least the supremum of f/G, which is ", *valued(floor.value)),
                (
                    "It is reached at ",
                    floor.argmax,
                    ", so take the proposal that is highest there.",
                ),
            ]
    lines += [("Now let ", symbol, EQUALS, value) for symbol, value in tuning.given.items()]
    for symbol, value in tuning.values.items():
        best = value if tuning.is_exact else value.evalf(10)
        lines.append(("Best: ", symbol, EQUALS, *valued(best)))
    if tuning.condition != sp.true:
        lines.append(("No choice gives a finite M unless ", tuning.condition))
    return Paragraph("Tuning", tuple(lines))


def _acceptance(pair: Pair, constant: sp.Expr) -> Paragraph:
    x, u = pair.problem.variable, Notation("u", "u")
    test = acceptance_test(pair, constant)
    lines: list[Line] = [
        ("Draw ", x, " from the proposal and ", u, " from Uniform(0, 1)."),
        ("Accept if ", u, AT_MOST, applied("r", x), Notation("/M", "/M"), EQUALS, test),
    ]
    try:
        mass = pair.problem.target.total_mass
    except DistalgError:
        lines.append(("The acceptance rate is Z/M, where Z is the target's total mass.",))
    else:
        rate = valued(simplest_quotient(mass, constant, pair))
        if mass != 1:
            lines.append(("The target's total mass is ", Notation("Z", "Z"), EQUALS, *valued(mass)))
        quotient = "1/M" if mass == 1 else "Z/M"
        lines.append(("The acceptance rate is ", Notation(quotient, quotient), EQUALS, *rate))
        if rate[-1].is_Number and rate[-1] < 1e-6:
            trials = (1 / rate[-1]).evalf(3)
            lines.append(("That is hopeless: about ", trials, " proposals for each draw."))
    return Paragraph("The acceptance test", tuple(lines))
