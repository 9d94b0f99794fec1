"""One table of equations, solved by the solver and by each of its users, and checked in floats."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize, stats

from distalg import (
    Gamma,
    Joint,
    Marginal,
    Normal,
    ParameterError,
    Uniform,
    Weibull,
    rejection_bound,
)
from distalg.certified.breakpoints import special_points
from distalg.core.interpret import evaluate
from distalg.core.scalars import to_float
from distalg.numeric.latent.levels import zeros
from distalg.symbolic.parameter_regions import ParameterRegion
from distalg.symbolic.polynomials import Unknown
from distalg.symbolic.regions import Region
from distalg.symbolic.roots import Roots
from distalg.symbolic.solve import Solver

x, y = sp.symbols("x y", real=True)

# A function, an interval on which it is real, and a value that it takes there.
EQUATIONS = [
    ("cosh(x)", -3, 2, "2"),
    ("sinh(2*x + 1)", -3, 2, "3"),
    ("tanh(x)", -3, 2, "1/2"),
    ("erf(x)", -3, 2, "-1/3"),
    ("erfc(x)", -3, 2, "1/3"),
    ("atan(x**2)", -3, 2, "1"),
    ("asin(x)", -1, 1, "1/2"),
    ("acos(x)", -1, 1, "2"),
    ("asinh(x)", -3, 2, "-1"),
    ("acosh(x)", 1, 4, "1"),
    ("atanh(x)", -1, 1, "1"),
    ("Abs(x - 1)", -3, 2, "1/2"),
    ("x + 2*Abs(x)", -3, 2, "1"),
    ("x**3", -3, 2, "-5"),
    ("x**(-2)", -3, 2, "4"),
    ("x**(2/3)", 0, 4, "2"),
    ("2**x", -3, 2, "3"),
    ("x**2 + x", -3, 2, "1"),
    ("x**4 - 3*x**2", -3, 2, "-1"),
    ("x**3 + 3*x**2 + 3*x", -3, 2, "4"),
    ("x + 1/x", 0, 4, "3"),
    ("(x + 1)/(x + 4)", -3, 2, "1/4"),
    ("x + sqrt(x)", 0, 4, "3"),
    ("x + sqrt(x**2 + 1)", -3, 2, "2"),
    ("x/sqrt(x**2 + 1)", -3, 2, "-1/2"),
    ("exp(x) + 2*exp(-x)", -3, 2, "4"),
    ("exp(x)/(1 + exp(x))", -3, 2, "1/3"),
    ("exp(x**2 + x) + exp(-x**2 - x)", -2, 1, "3"),
    ("log(1 + exp(x))", -3, 2, "1"),
    ("log(x)**2 + log(x)", 0, 4, "1"),
    ("log(x) - log(1 - x)", 0, 1, "1"),
    ("log(x) + log(x + 1)", 0, 4, "1"),
    ("2**x*exp(x**2)", -2, 1, "3"),
    ("sin(x)", -3, 7, "1/3"),
    ("cos(2*x)", -3, 2, "1/3"),
    ("tan(x)", -1, 4, "2"),
    ("sin(x) + cos(x)", -3, 2, "1/2"),
    ("atan2(x, 2)", -3, 2, "1/2"),
]
WITH_NUMBERS_ONLY = [("x**3 - 3*x", -3, 2, "1"), ("x**3 - 2*x**2 - x", -3, 3, "-2")]


def table(rows, but=()):
    rows = [row for row in rows if not any(word in row[0] for word in but)]
    parsed = [[sp.sympify(entry, {"x": x}) for entry in row] for row in rows]
    return pytest.mark.parametrize("f, low, high, value", parsed, ids=[row[0] for row in rows])


def in_floats(f):
    return sp.lambdify(x, f, ["scipy", "numpy"])


def crossings(f, low, high, value):
    """The roots, by bisection between the points of a fine grid."""
    gap, grid = in_floats(f - value), np.linspace(float(low), float(high), 4003)[1:-1] + 1e-7
    changes = np.flatnonzero(gap(grid[1:]) * gap(grid[:-1]) < 0)
    found = [optimize.brentq(gap, grid[i], grid[i + 1], xtol=1e-14) for i in changes]
    roots = np.array([root for root in found if abs(gap(root)) < 1e-6])  # The rest are poles.
    assert len(roots)
    return roots


def slopes(f, roots):
    return np.abs(in_floats(f.diff(x))(roots)) + 0 * roots


def includes(candidates, roots):
    return all(np.isclose(candidates, root, rtol=1e-9).any() for root in roots)


@table(EQUATIONS)
def test_the_roots_whose_conditions_hold_are_the_solutions(f, low, high, value):
    kept = []
    for root, conditions in Solver(x, Region({x: (low, high)})).solutions(f, y):
        point = {x: evaluate(root, {y: float(value)}), y: float(value)}
        if float(low) < point[x] < float(high) and all(evaluate(c, point) for c in conditions):
            kept.append(point[x])
    assert sorted(kept) == pytest.approx(crossings(f, low, high, value), rel=1e-9)


@table(EQUATIONS + WITH_NUMBERS_ONLY)
def test_conditioning_weighs_each_root_by_its_slope(f, low, high, value):
    roots = crossings(f, low, high, value)
    weights = 1 / slopes(f, roots) / np.sum(1 / slopes(f, roots))
    joint = Joint(x=Uniform(low, high), y=lambda x: in_floats(f)(x))
    posterior = Marginal(joint.given(y=value), "x")
    assert posterior.mean() == pytest.approx(weights @ roots, rel=1e-9, abs=1e-12)
    assert posterior.moment(2) == pytest.approx(weights @ roots**2, rel=1e-9)


@table(EQUATIONS, but=["2**x*"])  # The value at its turning point cannot be placed exactly.
def test_an_exact_density_sums_over_the_roots(f, low, high, value):
    density = np.sum(1 / slopes(f, crossings(f, low, high, value))) / float(high - low)
    law = Uniform(low, high).map(lambda x: in_floats(f)(x))
    assert to_float(law.exact.pdf(value)) == pytest.approx(density, rel=1e-9)


@table(EQUATIONS, but=("sin(x)", "cos(2", "tan(x)"))
def test_a_latent_integral_has_each_root_once(f, low, high, value):
    found = np.array([evaluate(root, {y: float(value)}) for root in zeros(f - y, x)])
    for root in crossings(f, low, high, value):
        assert np.isclose(found, root, rtol=1e-9).sum() == 1


@table(EQUATIONS + WITH_NUMBERS_ONLY, but=("Abs",))
def test_a_proof_of_a_bound_has_all_the_roots(f, low, high, value):
    found = Roots(x, ParameterRegion(), low, high).candidates(f - value)
    assert includes(list(map(to_float, found)), crossings(f, low, high, value))


@table(EQUATIONS + WITH_NUMBERS_ONLY, but=("x**3 - 3*x",))  # Its roots have no real radicals.
def test_an_envelope_is_cut_at_the_roots(f, low, high, value):
    found = special_points(sp.Abs(f - value, evaluate=False), x, low, high)
    assert includes(list(map(to_float, found)), crossings(f, low, high, value))


def test_a_normal_given_its_cosh():
    posterior = Marginal(Joint(x=Normal(), y=lambda x: np.cosh(x)).given(y=2), "x")
    assert posterior.var() == pytest.approx(np.arccosh(2) ** 2, rel=1e-12)


@pytest.mark.parametrize("f", ["cosh(x)", "x + sqrt(x**2 + 1)", "exp(x) + 2*exp(-x)"])
def test_a_density_through_a_latent_mean(f):
    f = sp.sympify(f, {"x": x})
    joint = Joint(m=Uniform(0, 1), x=lambda m: Normal(m, 1), y=lambda x, m: in_floats(f)(x) + m)

    def given(m):
        roots = crossings(f, -8, 8, 4 - m)
        return np.sum(stats.norm.pdf(roots, m) / slopes(f, roots))

    assert Marginal(joint, "y").pdf(4) == pytest.approx(integrate.quad(given, 0, 1)[0], rel=1e-8)


def test_a_root_at_a_turning_point_is_not_passed_over():
    joint = Joint(x=Normal(), y=lambda x: (x**2 - 1) ** 2)
    with pytest.raises(ParameterError, match="infinite density"):
        Marginal(joint.given(y=1), "x").var()


def test_a_point_mass_outweighs_a_turning_point():
    joint = Joint(x=Normal(), y=lambda x: np.maximum(x, 0) ** 2)
    assert Marginal(joint.given(y=0), "x").mean() == pytest.approx(-np.sqrt(2 / np.pi), rel=1e-9)


def test_the_small_root_of_a_quadratic_keeps_its_digits():
    roots = [evaluate(root, {y: 1e-30}) for root in zeros(x**2 + x - y, x)]
    assert max(roots) == pytest.approx(1e-30, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    "f", [x + sp.exp(x), x * sp.log(x), sp.gamma(x), x**5 + x, sp.sin(x), x**x]
)
def test_an_equation_without_a_list_of_roots_is_given_up(f):
    with pytest.raises(Unknown):
        Solver(x).solutions(f, y)


a, b = sp.symbols("a b", positive=True)


@pytest.mark.parametrize(
    ("f", "value"),
    [
        (x**a - 2 * x, 0),
        (x ** (a + 1) - b * x**2, 0),
        (x**a - (x / b) ** a, sp.S.One / 5),
        (x**a - (x / b) ** (2 * a), sp.S.One / 5),
        (x**70 + x**140, 3),
    ],
)
def test_powers_with_symbolic_or_high_exponents(f, value):
    at = {a: sp.Rational(5, 2), b: sp.Rational(3, 2)}
    found = [complex(root.subs(at)) for root in Solver(x).candidates(f, sp.S(value))]
    assert includes(found, crossings(f.subs(at), 0, 4, value))


def test_bounds_whose_slopes_have_symbolic_powers():
    bound = rejection_bound(Gamma(a, 1), Weibull(a, 1), assume=a < 1)
    expected = sp.exp(2 / sp.sqrt(27)) / sp.gamma(sp.Rational(4, 3))
    assert float(bound.constant.subs(a, sp.Rational(1, 3))) == pytest.approx(float(expected))
    bound = rejection_bound(Weibull(a, 1), Weibull(a, b))
    assert (bound.constant, bound.conditions) == (b**a, b >= 1)


def test_a_factor_without_the_variable_may_change_sign():
    law = Uniform().map(lambda x: a * x**2 + a * x - x**2 - x - a + 1)
    chance, root = law.exact.cdf(0), (5**0.5 - 1) / 2
    assert [float(chance.subs(a, v)) for v in (2, 0.5)] == pytest.approx([root, 1 - root])
