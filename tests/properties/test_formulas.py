"""Random formulas: an enclosure holds mpmath's values, and no ratio is above a rejection bound."""

import math
import random
import warnings
from itertools import product

import mpmath
import numpy as np
import sympy as sp
from flint import arb
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from scipy import stats

from distalg import *
from distalg.bounds.result import EstimatedBoundWarning
from distalg.certified.logs import log_form
from distalg.intervals.interval import Batch, Precise, working_precision
from distalg.intervals.interval_program import (
    IntervalProgram,
    RealIntervalProgram,
    Unsupported,
    centred,
)
from tests.properties.formulas import X, Y, random_formula, real_value

# Hypothesis seeds each case. When it drew the trees itself, two in three were repeats. It would mix
# the library's own constants into larger integers, and so change the cases with every edit.
GENERATORS = st.tuples(*[st.integers(0, 99)] * 8).map(lambda digits: random.Random(str(digits)))


def hunt(request, check, cases, quick, long):
    """Run a check on seeded cases, and require that it compared several values for each."""
    count, compared = long if request.config.getoption("--long") else quick, []

    @seed(request.config.getoption("--seed"))
    @settings(
        max_examples=count,
        phases=[Phase.generate],
        deadline=None,
        database=None,
        suppress_health_check=[HealthCheck.too_slow],
    )
    @given(GENERATORS.map(cases))
    def run(case):
        compared.append(check(*case))

    run()
    assert sum(compared) > 3 * count


def random_side(rng):
    """Most domains end at 0 or at 1 in size, so many boxes end there, or just beside."""
    end = rng.choice([0.0, 1.0, -1.0, 2.0, -2.0, 0.5, -0.5, -3.0, 0.3, -1.7, 7.0, -6.0])
    width = rng.choice([1.0, 0.25, 2.0, 5.0, 0.01, 2.0**-30, 0.0, 40.0])
    return tuple(sorted((end, end + rng.choice([1, -1]) * width)))


def formula_and_boxes(rng):
    formula = random_formula(rng, rng.choice([[X], [X, Y]]), rng.choice([2, 3, 3]))
    return formula, [[random_side(rng) for _ in formula.free_symbols] for _ in range(3)]


def points_of(box):
    """Corners, and points inside, among them whole ones."""
    axes = []
    for low, high in box:
        wholes = range(math.ceil(low), math.floor(high) + 1)
        axes.append([low, high, *wholes[:2], low + 0.618 * (high - low), *wholes[-2:]])
    corners = product(*[axis[:2] for axis in axes])
    inside = zip(*[(axis[2:] * 5)[shift : shift + 4] for shift, axis in enumerate(axes)])
    return sorted({*corners, *inside})


def enclosures(tape, boxes):
    """For each box, the plain and the centred enclosure in each arithmetic."""
    lows, highs = np.array(boxes).T
    middles = (lows + highs) / 2
    sides = list(map(Batch, lows, highs))
    batches = {
        "Batch": tape.value(sides),
        "centred Batch": centred(tape, sides, list(map(Batch, middles, middles)))[0],
    }
    for row, box in enumerate(boxes):
        sides = [Precise.between(*side) for side in box]
        centre = [Precise.between(middle, middle) for middle in middles[:, row]]
        found = {"Precise": tape.value(sides), "centred Precise": centred(tape, sides, centre)[0]}
        for name, batch in batches.items():
            ends = (np.broadcast_to(end, len(boxes))[row] for end in (batch.low, batch.high))
            found[name] = Precise.between(*ends)
        yield found


def require_held(found, value, error, *context):
    least, most = (arb(mpmath.nstr(value + side * error, 70)) for side in (-1, 1))
    for name, interval in found.items():
        assert interval.low <= most.upper(), (name, interval, value, *context)
        assert interval.high >= least.lower(), (name, interval, value, *context)


def check_enclosures(formula, boxes):
    variables, compared = sorted(formula.free_symbols, key=str), 0
    with working_precision(), mpmath.workprec(250):
        try:
            plain = list(enclosures(IntervalProgram(formula, variables, len(variables)), boxes))
            # Certificates and envelopes enclose the log, which is rewritten for the box.
            log = log_form(formula, dict(zip(variables, boxes[0])))
            [logs] = enclosures(RealIntervalProgram(log, variables, len(variables)), boxes[:1])
        except Unsupported:
            return 0
        for box, found in zip(boxes, plain):
            for point in points_of(box):
                if (known := real_value(formula, dict(zip(variables, point)))) is None:
                    continue
                value, error, leaves_domain = known
                require_held(found, value, error, formula, box, point)
                compared += 1
                if box is boxes[0] and abs(value) > 1e6 * error and not leaves_domain:
                    size = mpmath.log(abs(value))
                    require_held(logs, size, 2 * error / abs(value), formula, log, box, point)
    return compared


def test_a_centred_form_does_not_start_from_a_power_that_is_not_real():
    formula = sp.Min(-sp.S.Half, sp.floor(Y**X))
    assert check_enclosures(formula, [[(-1.25, -1.0), (-6.01, -6.0)]])


def test_a_branch_of_an_exponent_may_have_no_value():
    formula = Y ** sp.erfinv(sp.Piecewise((X, X < 1), (3, True)))
    assert check_enclosures(formula, [[(0.0, 0.25), (-1.0, 2.0)]])


def test_enclosures_hold_every_real_value(request):
    hunt(request, check_enclosures, formula_and_boxes, quick=90, long=22_000)


# A way to make a density of a formula, and whether that is bounded whatever the formula is.
SHAPES = {
    "as it is": (lambda f: f, False),
    "plus 3": (lambda f: 3 + f, False),
    "square": (lambda f: f**2, False),
    "size": (sp.Abs, False),
    "exp": (sp.exp, False),
    "bell": (lambda f: 1 / (1 + sp.Abs(f) ** 2), True),
    "step": (lambda f: 2 + sp.atan(f), True),
}
ENDS = [(0, 1), (-1, 1), (-3, -1), (1, 4), (-4, 2), (-2, 0), (2, 9), (0, 3)]
SHARES = [1.234e-9, 1.234e-4, *(np.arange(1, 40) * 0.6180339887 % 1), 1 - 1.234e-4, 1 - 1.234e-9]


def proposal_for(low, high, kind):
    """A law, SciPy's density or mass function for it, and points to try."""
    if kind == "whole":
        return DiscreteUniform(low, high), stats.randint(low, high + 1).pmf, range(low, high + 1)
    if kind == "whole tail":
        return Geometric(0.25) + (low - 1), stats.geom(0.25, low - 1).pmf, range(low, low + 60)
    if kind == "real tail":
        return Cauchy(), stats.cauchy.pdf, [low + share / (1 - share) for share in SHARES]
    points = [low + share * (high - low) for share in SHARES]
    return Uniform(low, high), stats.uniform(low, high - low).pdf, points


def bound_problem(rng):
    """A formula that is real at one point of its support at least, if a few tries find one."""
    kind = rng.choice(["real", "real", "whole", "whole", "real tail", "whole tail"])
    variables = [X] if "tail" in kind or rng.random() < 0.7 else [X, Y]
    shape = rng.choice(list(SHAPES))
    for _ in range(4):
        inner = random_formula(rng, variables, rng.choice([1, 2, 2, 3]))
        supports = {x: rng.choice(ENDS) for x in variables if inner.has(x)}
        known = real_value(inner, {x: ends[0] + 1 for x, ends in supports.items()})
        if known and not known[2]:
            break
    formula = SHAPES[shape][0](inner)
    if "tail" in kind:  # Like the proposal's.
        formula *= sp.Rational(3, 4) ** X if "whole" in kind else 1 / (1 + X**2)
    return formula, supports, kind, SHAPES[shape][1]


def check_bound(formula, supports, kind, is_bounded):
    laws, densities, axes = zip(*[proposal_for(*ends, kind) for ends in supports.values()])
    ends = [(low, math.inf if "tail" in kind else high) for low, high in supports.values()]
    target = Density(formula, ends, variable=list(supports), discrete="whole" in kind)
    points = list(product(*[axis[::6] if laws[1:] and kind == "real" else axis for axis in axes]))
    values = {point: real_value(formula, dict(zip(supports, point))) for point in points}
    least = {point: known[0] - known[1] for point, known in values.items() if known}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EstimatedBoundWarning)
            bound = rejection_bound(target, Joint(x=laws[0], y=laws[1]) if laws[1:] else laws[0])
    except (UnboundedRatioError, ParameterError, AccuracyError) as error:
        # A refusal is allowed, but a verdict that is known to be false is not.
        is_finite = is_bounded if "real" in kind else kind == "whole" and all(values.values())
        if isinstance(error, UnboundedRatioError) and "no proof" not in str(error):
            assert not is_finite, (target, error)
        assert not ("is negative at" in str(error) and formula.is_nonnegative), (target, error)
        assert not ("is zero or" in str(error) and max(least.values(), default=0) > 0), target
        return 0
    if bound.status == "estimated":
        return 0
    for point, value in least.items():
        ratio = value / math.prod(density(x) for density, x in zip(densities, point))
        # SciPy's densities are good to a few units in the last place.
        assert ratio <= bound.upper * (1 + 1e-13), (target, bound, point, ratio)
    return len(least)


def test_no_ratio_is_above_the_rejection_bound(request):
    hunt(request, check_bound, bound_problem, quick=8, long=2_000)
