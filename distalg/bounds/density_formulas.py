"""What a law contributes to a ratio: its density as a formula, and what that assumes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import sympy as sp

from distalg.algebra.density_law import Density
from distalg.algebra.law_calls import law_call, read_law_call, written_out
from distalg.algebra.maps import select
from distalg.algebra.mixture import Mixture
from distalg.algebra.restricted import Given, Truncated
from distalg.core import generics
from distalg.core.calls import Call
from distalg.core.constants import evaluated
from distalg.core.distribution import Distribution
from distalg.core.errors import NoClosedFormError, ParameterError, UsageError
from distalg.core.interpret import evaluate
from distalg.core.node import cached, same, substitute
from distalg.core.scalars import to_float, to_scalar
from distalg.core.stack import with_room
from distalg.exact.density import between, exact_likelihood, kernel, within
from distalg.intervals.real_domains import requirements
from distalg.model.assumptions import Assumptions
from distalg.model.program import unfold
from distalg.symbolic.logs import safe_log
from distalg.symbolic.regions import box, inside, where_nonzero

# A normalising constant from quadrature is moved to the safe side by more than its error.
_QUADRATURE_MARGIN = 1 + sp.Rational(2, 10**10)

_NAMES = ("x", "y", "z")


@attrs.frozen(slots=False, eq=False)
class DensityFormula:
    """A law's density or mass function, 0 outside its support.

    `is_exact` is false if it holds a normalising constant from quadrature. `signed` has, for each
    symbol whose sign follows from the assumptions, a namesake that is declared with that sign.
    """

    law: Distribution
    expression: sp.Expr
    variables: tuple[sp.Symbol, ...]
    discrete: bool
    is_exact: bool = True
    signed: Mapping[sp.Symbol, sp.Symbol] = attrs.Factory(dict)

    @property
    def total_mass(self) -> sp.Expr:
        """Z for a bare `Density`, as a formula or else a `Float`, and 1 for any other law."""
        return _restored(_total_mass(substitute(self.law, self.signed)), self.signed)

    def renamed(self, variables: Sequence[sp.Symbol]) -> "DensityFormula":
        expression = self.expression.xreplace(dict(zip(self.variables, variables)))
        return attrs.evolve(self, expression=expression, variables=tuple(variables))

    @cached
    def log(self) -> sp.Expr:
        """The log inside the support, in functions that can be evaluated on floats."""
        log = self.shielded(safe_log(inside(self.expression)))
        if isinstance(self.law, Density) or not self.law._layout.is_scalar or log.has(Call):
            return log
        try:
            evaluate(log, dict.fromkeys(log.free_symbols, 1.0))
        except UsageError:
            return law_call(self.law, "logpmf" if self.discrete else "logpdf", self.variables[0])
        return log

    def shielded(self, expression: sp.Expr) -> sp.Expr:
        """With opaque functions given NaN outside the support, where they may fail."""
        if self.support == sp.true or self.support.has(Call):
            return expression
        hidden = {x: sp.Piecewise((x, self.support), (sp.nan, True)) for x in self.variables}
        return expression.xreplace({call: call.xreplace(hidden) for call in expression.atoms(Call)})

    @cached
    def is_numeric(self) -> bool:
        """Whether a law's numeric methods stand in for a formula."""
        return any(map(read_law_call, self.expression.atoms(Call)))

    @cached
    def log_everywhere(self) -> sp.Expr:
        """`log`, and -oo outside the support."""
        return sp.Piecewise((self.log, self.support), (-sp.oo, True))

    @cached
    def support(self) -> sp.Basic:
        return where_nonzero(self.expression)


def fresh_variables(count: int, taken: frozenset[sp.Symbol]) -> tuple[sp.Symbol, ...]:
    """Real symbols with plain names that none of the user's has."""
    used = {symbol.name for symbol in taken}
    names = list(_NAMES[:count]) if count <= len(_NAMES) else [f"x{i}" for i in range(count)]
    while used.intersection(names):
        names = ["t"] if names == ["x"] else [f"{name}_0" for name in names]
    return tuple(sp.Symbol(name, real=True) for name in names)


def formulas_of(
    laws: Sequence[Distribution], variables: tuple[sp.Symbol, ...], assume: Sequence[sp.Basic]
) -> list[DensityFormula]:
    """The densities of a target and of any proposal, where their domains and `assume` hold."""
    signed, found = Assumptions.about(*laws, assume=assume).redeclared(), []
    for index, law in enumerate(laws):
        own = _formula_of(substitute(law, signed), variables, is_target=index == 0)
        law, expression = generics.meaning(law), _restored(own.expression, signed)
        found.append(attrs.evolve(own, law=law, expression=expression, signed=signed))
    return found


def _restored(formula: sp.Expr, signed: Mapping[sp.Symbol, sp.Symbol]) -> sp.Expr:
    back = {namesake: symbol for symbol, namesake in signed.items()}
    for part in sp.postorder_traversal(formula) if back else ():
        if part.is_Piecewise:  # Evaluating one would turn x >= a into a <= x.
            back[part] = sp.Piecewise(*[pair.xreplace(back) for pair in part.args], evaluate=False)
    return formula.xreplace(back)


def _formula_of(
    law: Distribution, variables: tuple[sp.Symbol, ...], is_target: bool
) -> DensityFormula:
    """The density. A bare `Density` that is the target is left unnormalised."""
    law = generics.meaning(law)
    if isinstance(law, Given) and not law._layout.is_scalar:
        source = _formula_of(law.source, variables, is_target=False)
        if not source.discrete:
            return _given(law, source, is_target)
    is_exact = True
    if isinstance(law, Density):
        mass = sp.S.One if is_target else _total_mass(law)
        expression, discrete = kernel(law, variables, mass), law.discrete
        is_exact = not mass.is_Float
    else:
        try:
            expression, discrete = _density(law, variables)
        except NoClosedFormError:
            _require_scalar_numbers(law)
            try:
                expression, discrete, is_exact = _scaled_density(law, variables[0]), False, False
            except NoClosedFormError:
                expression, discrete = _numeric_density(law, variables[0])
    if not is_exact:
        expression *= _QUADRATURE_MARGIN ** (1 if is_target else -1)
    return DensityFormula(law, _cleaned(expression, variables), variables, discrete, is_exact)


def _given(law: Given, source: DensityFormula, is_target: bool) -> DensityFormula:
    """Several variables given an event: their density on the event, over its mass."""
    variables = source.variables
    arguments = select(law.source._layout, variables, law.inputs)
    event = sp.And(source.support, law.event(*arguments))
    weight = within(inside(source.expression), event)
    mass = _total_mass(Density(weight, box(source.support, variables), variable=list(variables)))
    is_exact = source.is_exact and not mass.is_Float
    margin = 1 if is_exact else _QUADRATURE_MARGIN ** (1 if is_target else -1)
    return DensityFormula(law, weight * margin / mass, variables, source.discrete, is_exact)


def _total_mass(law: Distribution) -> sp.Expr:
    if not isinstance(law, Density):
        return sp.S.One
    try:
        return generics.formula(law, "normalizer")
    except NoClosedFormError:
        if law._symbols:
            raise
    return sp.Float(law.normalizer())


def _density(law: Distribution, variables: tuple[sp.Symbol, ...]) -> tuple[sp.Expr, bool]:
    mass, density = exact_likelihood(law, variables)
    # A vector's density that tests for equality has no volume, or has discrete components.
    is_thin = variables[1:] and any(test.has(*variables) for test in density.atoms(sp.Eq))
    if is_thin or (density == 0) == (mass == 0):
        raise _neither(law)
    return density + mass, density == 0


def _neither(law: Distribution) -> UsageError:
    return UsageError(
        f"{law} is neither continuous with a density nor discrete, so it has no single formula "
        "to put in a ratio. Bound its continuous and its discrete part separately."
    )


def _require_scalar_numbers(law: Distribution) -> None:
    if not law._layout.is_scalar:
        raise NoClosedFormError(
            f"{law} has no joint density in closed form, which a bound in several variables "
            "needs. Write its formula as a Density."
        )
    if law._symbols:
        raise NoClosedFormError(
            f"{law} has no density in closed form. Give its symbols values with .subs(...), "
            "and a bound can be found from its numeric density."
        )


def _numeric_density(law: Distribution, x: sp.Symbol) -> tuple[sp.Expr, bool]:
    quantiles = law.ppf([(i + 0.5) / 16 for i in range(16)])
    atoms = law.pmf(quantiles) > 0
    if atoms.any() and not (atoms.all() and (quantiles % 1 == 0).all()):
        raise _neither(law)
    discrete = bool(atoms.all())
    low, high = map(to_scalar, law.support())
    density = sp.exp(law_call(law, "logpmf" if discrete else "logpdf", x))
    return within(density, between(x, low, high, discrete)), discrete


def _cleaned(expression: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr:
    """With exact formulas for laws' methods, and every symbol taken to be real."""
    exact = {c: found for c in expression.atoms(Call) if (found := written_out(c)) is not None}
    expression = _with_gammas_cancelled(expression.xreplace(exact))
    parts = {part: part.args[0] for part in expression.atoms(sp.re, sp.conjugate)}
    # A root or a log of a variable may be complex, whatever the symbols are.
    real = [
        e for e in expression.atoms(sp.im) if not any(n.has(*variables) for n in requirements(e))
    ]
    expression = expression.xreplace(parts | dict.fromkeys(real, sp.S.Zero))
    # The size of a root is real even where the root is not.
    return expression.replace(
        lambda e: isinstance(e, sp.Abs) and e.args[0].is_Pow and e.args[0].exp.is_real,
        lambda e: sp.Abs(e.args[0].base) ** e.args[0].exp,
    )


def _with_gammas_cancelled(expression: sp.Expr) -> sp.Expr:
    """gamma(a + 1) as a*gamma(a), where gamma(a) is there too."""
    lowered: dict[sp.Expr, sp.Expr] = {}
    present = {g for g in expression.atoms(sp.gamma) if g.free_symbols}
    for gamma in sp.ordered(present):
        for n in range(1, 5):
            if sp.gamma(gamma.args[0] + n) in present:
                lowered.setdefault(sp.gamma(gamma.args[0] + n), sp.rf(gamma.args[0], n) * gamma)
    return expression.xreplace(lowered)


def read_assumptions(assume: Any, symbols: frozenset[sp.Symbol]) -> tuple[sp.Basic, ...]:
    """The user's `assume` as separate conditions, in the laws' own symbols."""
    given = assume if isinstance(assume, list | tuple | set | frozenset) else [assume]
    by_name = {symbol.name: symbol for symbol in symbols}
    found: list[sp.Basic] = []
    for condition in [] if assume is None else given:
        if condition is True or condition is sp.true:
            continue
        if condition is False or condition is sp.false:
            raise ParameterError(
                "assume holds a condition that is always false. Check it against the symbols' "
                "declarations, and write an equality as sympy.Eq(a, b), not a == b."
            )
        if not isinstance(condition, sp.Rel | sp.logic.boolalg.BooleanFunction):
            raise UsageError(
                "assume takes a SymPy condition, such as alpha > 1, or a list of them, but got "
                f"{condition!r}."
            )
        strangers = condition.free_symbols - symbols
        condition = condition.xreplace({s: by_name.get(s.name, s) for s in strangers})
        condition = condition.xreplace({f: to_scalar(f) for f in condition.atoms(sp.Float)})
        found += sp.ordered(sp.And.make_args(condition))
    return tuple(found)


def _as_line(law: Distribution) -> tuple[Distribution, sp.Expr, sp.Expr] | None:
    """The source, scale and shift of a law that is a line in one draw of another, however spelt."""
    program = unfold(law)
    if len(program.draws) != 1 or same(program.draws[0].law, law):
        return None
    (draw,), (output,) = program.draws, program.outputs
    scale = output.diff(draw.symbols[0])
    if not draw.law._layout.is_scalar or not scale.is_number or scale == 0:
        return None
    return draw.law, scale, output.xreplace({draw.symbols[0]: sp.S.Zero})


def _scaled_density(law: Distribution, x: sp.Symbol) -> sp.Expr:
    """The density of a continuous scalar law without symbols, if its shape has a formula."""
    law = generics.meaning(law)
    if not isinstance(law, Density | Mixture | Truncated) and (line := _as_line(law)):
        source, scale, shift = line
        return with_room(_scaled_density, source, x).xreplace({x: (x - shift) / scale}) / abs(scale)
    if isinstance(law, Mixture):
        parts = zip(law.weights, law.components)
        return sp.Add(*[weight * with_room(_scaled_density, part, x) for weight, part in parts])
    if isinstance(law, Density) and not law.discrete:
        shape, support = law._weight(x), between(x, *law._intervals[0])
    elif isinstance(law, Truncated):
        shape, support = with_room(_scaled_density, law.d, x), between(x, law.low, law.high)
    elif (found := exact_likelihood(law, [x])).mass == 0:
        return found.density
    else:
        raise NoClosedFormError(f"{law} has point masses.")
    # The law's own numeric density, at a point where it is not small, fixes the scale.
    points = law.ppf([0.21, 0.47, 0.83])
    point = float(points[law.pdf(points).argmax()])
    log = to_float(sp.log(evaluated(shape.xreplace({x: sp.Rational(point)}), 30)))
    scale = float(law.logpdf(point)) - log
    if not math.isfinite(scale):
        raise NoClosedFormError(f"The density of {law} is not finite at {point}.")
    return within(sp.exp(sp.Float(scale)) * shape, support)
