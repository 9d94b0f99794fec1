"""The log of a formula's size, in a form that neither overflows nor hides cancellation."""

import math
from collections.abc import Sequence

import attrs
import sympy as sp

from distalg.algebra.law_calls import law_call, read_law_call, written_out
from distalg.core.calls import Call
from distalg.intervals import special
from distalg.intervals.enclosure import Ranges, values_on
from distalg.intervals.groups import group_of, grouped, with_exact_numbers
from distalg.intervals.interval_program import REWRITES, Unsupported, constant
from distalg.intervals.special import LogAbs, LogGamma, LogSum
from distalg.symbolic.terms import degree

_MOST_SQUARED = 4
_LONGEST_PRODUCT = 8
_SINGULAR = (LogAbs, LogGamma, special.LogScaledK, -sp.oo)
_STEEP = (sp.exp, sp.gamma, sp.factorial, sp.binomial, sp.erfc, sp.cosh, sp.besseli, sp.besselk)


def prepared(formula: sp.Expr) -> sp.Expr:
    """The formula with like terms grouped, laws' formulas written out and floats made exact."""
    formula = grouped(formula)
    formula = formula.xreplace({call: _written_out(call) for call in formula.atoms(Call)})
    formula = with_exact_numbers(formula)
    return formula.xreplace({e: _binomial(*e.args) for e in formula.atoms(sp.binomial)})


def _binomial(n: sp.Expr, k: sp.Expr) -> sp.Expr:
    """A short product, as a quotient of gamma functions has no value at a negative whole n."""
    if k.is_Integer and 0 <= k <= _LONGEST_PRODUCT:
        return sp.Mul(*[n - i for i in range(k)]) / sp.factorial(k)
    return sp.binomial(n, k)


def _written_out(call: Call) -> sp.Expr:
    if (asked := read_law_call(call)) is None or asked[1] == "isf":  # It has no exact form.
        return call
    found = written_out(law_call(*asked[:2], prepared(asked[2])))
    return call if found is None else found


def log_form(formula: sp.Expr, ranges: Ranges) -> sp.Expr:
    """log|formula| on a box."""
    log = with_completed_squares(_Logs(ranges).log(formula), ranges)
    for term in sp.Add.make_args(log):
        if (even := _evened(term)) is not None:
            other = with_completed_squares(log - term + even, ranges)
            if sp.count_ops(other) < sp.count_ops(log):
                log = other
    return log


def _evened(term: sp.Expr) -> sp.Expr | None:
    """A group's log(1 + exp(u)) as u/2 and an even function of u.

    In a logistic likelihood the sum of the u/2 cancels another term. Left apart, the two would
    have to be bounded very finely wherever u is large.
    """
    if (group := group_of(term)) is None or group.is_product or not group.template.has(LogSum):
        return None
    halves, evens = [], []
    for part in sp.Add.make_args(group.template):
        weight, factor = part.as_independent(LogSum, as_Add=False)
        if not (isinstance(factor, LogSum) and 0 in factor.args):
            evens.append(part)
            continue
        u = sp.Add(*factor.args)
        size = sp.Abs(sp.factor_terms(u), evaluate=False)
        halves.append(weight * u / 2)
        evens.append(weight * (size / 2 + LogSum(0, -size)))
    if not halves:
        return None
    half = attrs.evolve(group, template=sp.expand(sp.Add(*halves))).summed()
    return half + attrs.evolve(group, template=sp.Add(*evens)).expression()


@attrs.frozen
class _Logs:
    ranges: Ranges

    def sign(self, e: sp.Expr) -> int:
        """1 if `e` is never negative, -1 if it is never positive, and 0 if that is not clear."""
        try:
            values = values_on(e, self.ranges)
        except Unsupported:
            return 0
        return 1 if values.low >= 0 else -1 if values.high <= 0 else 0

    def log(self, e: sp.Expr) -> sp.Expr:
        if group := group_of(e):
            if not group.is_product:
                return LogAbs(e)
            template = _Logs({**self.ranges, **group.ranges()}).log(group.template)
            return attrs.evolve(group, template=template, is_product=False).summed()
        if e.is_Mul:
            return _sum_of_logs([self.log(factor) for factor in e.args])
        if isinstance(e, sp.exp):
            return self.exponent(e.exp)
        if e is sp.E:
            return sp.S.One
        if e.is_Pow:
            return self.power(e.base, e.exp)
        if e.is_Add and not e.is_number:
            return self.log_of_sum(e)
        if isinstance(e, sp.Piecewise):
            return sp.Piecewise(*[(self.log(value), test) for value, test in e.args])
        if isinstance(e, sp.Max | sp.Min) and all(self.sign(part) > 0 for part in e.args):
            return e.func(*map(self.log, e.args), evaluate=False)
        if e.func in REWRITES:
            return self.log(REWRITES[e.func](*e.args))
        return self.log_of_function(e)

    def power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        size = self.log(base)
        if size is -sp.oo:
            return sp.Piecewise((0, sp.Eq(exponent, 0)), (size, True))
        return _times(exponent, size)

    def log_of_function(self, e: sp.Expr) -> sp.Expr:
        z = e.args[-1] if e.args else e
        if e.is_number and not e.is_Number and abs(constant(e)).low > 0:
            return sp.log(self.sign(e) * e, evaluate=False)
        if isinstance(e, sp.Abs):
            return self.log(z)
        if isinstance(e, sp.gamma):
            return LogGamma(z)
        if isinstance(e, sp.erfc):
            return special.LogErfc(z)
        if isinstance(e, sp.cosh):
            return LogSum(z, -z) - sp.log(2)
        if isinstance(e, sp.sinh):
            return sp.Abs(z) + LogAbs(1 - sp.exp(-2 * sp.Abs(z))) - sp.log(2)
        if isinstance(e, sp.besselk) and e.order.is_number:
            return special.LogScaledK(abs(e.order), z) - z
        if isinstance(e, sp.besseli) and e.order.is_number and e.order >= -sp.S.Half:
            size = z if self.sign(z) > 0 else sp.Abs(z)
            return special.LogScaledI(e.order, size) + size + _times(e.order, self.log(z))
        if isinstance(e, sp.besseli) and e.order.is_number:
            return self.log(special.reflected_bessel_i(*e.args))
        if isinstance(e, sp.besseli) and z.is_number and z.is_positive and self.sign(e.order) > 0:
            series = special.LogBesselSeries(z**2 / 4, e.order + 1)
            return e.order * sp.log(z / 2) - LogGamma(e.order + 1) + series
        return LogAbs(e)

    def log_of_sum(self, e: sp.Add) -> sp.Expr:
        number, rest = e.as_coeff_Add()
        weight, factor = rest.as_coeff_Mul()
        if isinstance(factor, sp.erf | sp.tanh) and abs(weight) == abs(number):
            z = factor.args[0] * weight / number
            if isinstance(factor, sp.erf):
                return LogAbs(number) + special.LogErfc(-z)
            return LogAbs(2 * number) - LogSum(0, -2 * z)
        if not any(map(_is_steep, e.args)):
            return LogAbs(e)
        signs = [self.sign(term) for term in e.args]
        if 0 in signs or (len(set(signs)) > 1 and e.has(sp.Piecewise)):
            return LogAbs(e)
        first, *second = [
            _balanced([log_form(term, self.ranges) for term, s in zip(e.args, signs) if s == side])
            for side in sorted(set(signs), reverse=True)
        ]
        return self.log_of_difference(first, *second) if second else first

    def log_of_difference(self, a: sp.Expr, b: sp.Expr) -> sp.Expr:
        """log|exp(a) - exp(b)|. The term that is taken out must not be 0 where the other is not."""
        gap = with_completed_squares(b - a, self.ranges)
        if not (self.may_vanish(a) and self.may_vanish(-gap)):
            return a + LogAbs(1 - sp.exp(gap, evaluate=False))
        top = sp.Max(a, b, evaluate=False)
        return top + LogAbs(1 - sp.exp(-sp.Abs(gap, evaluate=False), evaluate=False))

    def may_vanish(self, log: sp.Expr) -> bool:
        """Whether a log may be -oo at a point of the box, and not just tend to it."""
        singular = [term for term in sp.Add.make_args(log) if term.has(*_SINGULAR)]
        try:
            return not values_on(sp.Add(*singular), self.ranges).low > -math.inf
        except Unsupported:
            return True

    def exponent(self, e: sp.Expr) -> sp.Expr:
        """An expression that is already a log, with the logs inside it taken apart."""
        if group := group_of(e):
            inner = _Logs({**self.ranges, **group.ranges()})
            template = inner.exponent(group.template)
            return e if group.is_product else attrs.evolve(group, template=template).summed()
        if e.is_number:
            return e
        if isinstance(e, sp.log):
            return self.log(e.args[0])
        if e.is_Add:
            return _sum_of_logs([self.exponent(term) for term in e.args])
        if e.is_Mul:
            *others, last = sorted(e.args, key=lambda part: (part.has(sp.log), not part.is_number))
            return _times(sp.Mul(*others), self.exponent(last))
        if isinstance(e, sp.Piecewise):
            return sp.Piecewise(*[(self.exponent(value), test) for value, test in e.args])
        return e


def with_completed_squares(e: sp.Expr, ranges: Ranges) -> sp.Expr:
    """Gather the terms of degree at most 2 into squares, so that each is bounded tightly."""
    if isinstance(e, sp.Piecewise):
        return sp.Piecewise(
            *[(with_completed_squares(value, ranges), test) for value, test in e.args]
        )
    variables = [x for x in ranges if e.has(x)]
    if len(variables) > _MOST_SQUARED or group_of(e):
        return e
    by_factor: dict[sp.Expr, list[sp.Expr]] = {}
    for term in sp.Add.make_args(e):
        others, low_degree = sp.sift(sp.Mul.make_args(term), lambda f: degree(f) > 2, True)
        polynomial = sp.Mul(*low_degree)
        if degree(polynomial) > 2:
            others, polynomial = [term], sp.S.One
        by_factor.setdefault(sp.Mul(*others), []).append(polynomial)
    terms = []
    for factor, polynomials in by_factor.items():
        total = sp.Add(*polynomials)
        if total.is_Add and not total.is_number:
            total = completed_squares(total, variables)
        terms.append(_with_squares_inside(factor, variables) * total)
    return sp.Add(*terms)


def _with_squares_inside(e: sp.Basic, variables: Sequence[sp.Symbol]) -> sp.Basic:
    """Quadratic forms with cross terms, such as a multivariate t's, as sums of squares."""
    if len(e.free_symbols) < 2 or not isinstance(e, sp.Add | sp.Mul | sp.Pow | LogAbs):
        return e
    if e.is_Add and degree(e) == 2 and any(t.is_Mul and len(t.free_symbols) > 1 for t in e.args):
        return completed_squares(e, variables)
    return e.func(*[_with_squares_inside(part, variables) for part in e.args])


def _is_steep(term: sp.Expr) -> bool:
    return any(
        not part.is_number
        and (isinstance(part, _STEEP) or (part.is_Pow and not part.exp.is_number))
        for part in sp.preorder_traversal(term)
    )


def _balanced(logs: Sequence[sp.Expr]) -> sp.Expr:
    if len(logs) == 1:
        return logs[0]
    return LogSum(_balanced(logs[: len(logs) // 2]), _balanced(logs[len(logs) // 2 :]))


def _times(factor: sp.Expr, e: sp.Expr) -> sp.Expr:
    if isinstance(e, sp.Piecewise) and factor.is_number:
        return sp.Piecewise(*[(_times(factor, value), test) for value, test in e.args])
    return sp.Add(*[factor * term for term in sp.Add.make_args(e)])


def _sum_of_logs(terms: Sequence[sp.Expr]) -> sp.Expr:
    """A zero factor makes the product zero, whatever the other factors do there."""
    if -sp.oo in terms:
        return -sp.oo
    for index, term in enumerate(terms):
        if isinstance(term, sp.Piecewise) and len(term.args) == 2:
            (first, test), (second, otherwise) = term.args
            if otherwise is sp.true and -sp.oo in (first, second):
                rest = [*terms[:index], *terms[index + 1 :]]
                branches = [_sum_of_logs([value, *rest]) for value in (first, second)]
                return sp.Piecewise((branches[0], test), (branches[1], True))
    return sp.Add(*terms)


def completed_squares(quadratic: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr:
    """A polynomial of degree at most 2 as a sum of multiples of squares, plus what is left."""
    rest, squares = sp.expand(quadratic), []
    for x in variables:
        leading = rest.coeff(x, 2)
        if leading == 0 or not abs(values_on(leading, {})).low > 0:
            continue
        linear = rest.coeff(x, 1)
        squares.append(leading * (x + sp.expand(linear / (2 * leading))) ** 2)
        rest = sp.expand(rest.coeff(x, 0) - linear**2 / (4 * leading))
    return sp.Add(*squares, sp.collect(rest, variables))
