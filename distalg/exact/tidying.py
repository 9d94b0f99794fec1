"""Putting a formula into the form that one would write, and evaluating it at a point."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import sympy as sp

from distalg.core.budget import attempt
from distalg.exact.sweep import Stuck
from distalg.families import formulas

_CALLS = 500_000
_LARGEST = 400  # In nodes. A larger formula is left as it is.
# SymPy's own comparison of two fractions is slow enough to matter in a long table.
_ORDERS = {sp.Eq: operator.eq, sp.Lt: operator.lt, sp.Le: operator.le}
_LONGEST_SUM = 200
_LARGEST_COUNT = 20_000
_HIGHEST_POWER = 30
_MANY_BRANCHES = 40


def branches_of(branches: Sequence[tuple[sp.Expr, sp.Basic]]) -> sp.Expr:
    """A `Piecewise` with these branches as they are. SymPy's own tidying is slow."""
    kept: list[tuple[sp.Expr, sp.Basic]] = []
    for value, condition in branches:
        if condition is not sp.false:
            if kept and _widens(kept[-1], value, condition):
                kept.pop()
            kept.append((value, condition))
        if condition is sp.true:
            break
    while len(kept) > 1 and kept[-1][1] is sp.true and kept[-2][0] == kept[-1][0]:
        del kept[-2]
    if kept[0][1] is sp.true:
        return kept[0][0]
    return sp.Piecewise(*kept, evaluate=False)


def _widens(last: tuple[sp.Expr, sp.Basic], value: sp.Expr, condition: sp.Basic) -> bool:
    """Whether a branch gives the last one's value up to a higher number."""
    if last[0] != value or not all(
        isinstance(test, sp.Lt | sp.Le) for test in (last[1], condition)
    ):
        return False
    step = condition.rhs - last[1].rhs
    return bool(last[1].lhs == condition.lhs and step.is_number and step.is_positive)


def substituted(e: sp.Basic, mapping: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    """`xreplace` that never evaluates a branch that is not taken."""
    if e.is_Atom:
        return mapping.get(e, e)
    if isinstance(e, sp.Piecewise):
        renaming = len(e.args) > _MANY_BRANCHES and all(v.is_Symbol for v in mapping.values())
        kept = []
        for value, condition in e.args:
            if renaming and condition.is_Relational:
                sides = [substituted(side, mapping) for side in condition.args]
                condition = condition.func(*sides, evaluate=False)
            else:
                condition = substituted(condition, mapping)
            if condition is not sp.false:
                kept.append((substituted(value, mapping), condition))
            if condition is sp.true:
                break
        return branches_of(kept) if kept else sp.nan
    if isinstance(e, sp.And):
        tests = []
        for test in sorted(e.args, key=lambda test: isinstance(test, sp.Eq)):
            tests.append(substituted(test, mapping))
            if tests[-1] is sp.false:
                break
        return sp.And(*tests)
    if isinstance(e, sp.Eq) and isinstance(e.rhs, sp.floor) and e.rhs.args[0] == e.lhs:
        return _is_whole(substituted(e.lhs, mapping))
    args = [substituted(arg, mapping) for arg in e.args]
    return e if all(new is old for new, old in zip(args, e.args)) else _applied(e.func, args)


def _applied(func: Any, args: list[Any]) -> sp.Basic:
    """SymPy works whole numbers out in full, which takes for ever if they are large."""
    if func in _ORDERS and args[0].is_Rational and args[1].is_Rational:
        return sp.true if _ORDERS[func](args[0].p * args[1].q, args[1].p * args[0].q) else sp.false
    if func is sp.betainc_regularized and args[2] == 0:
        return formulas.lower_beta(args[0], args[1], args[3])
    if func in (sp.uppergamma, sp.lowergamma) and args[0].is_Rational:
        return func(*args, evaluate=bool(abs(args[0]) <= _LONGEST_SUM))
    grows = func in (sp.factorial, sp.gamma, sp.binomial) or (
        func is sp.Pow and abs(args[0].as_coeff_Mul()[0]) not in (0, 1)
    )
    if grows and args[-1].is_Rational and abs(args[-1]) > _LARGEST_COUNT:
        raise Stuck("its exact value there has too many digits")
    return func(*args)


def _is_whole(value: sp.Expr) -> sp.Basic:
    if value.is_number and not value.is_Number and value.is_real:
        return (
            sp.true
            if sp.expand(sp.expand_log(value, factor=True) - value.round()) == 0
            else sp.false
        )
    return sp.Eq(value, sp.floor(value))


def shortest_form(e: sp.Expr) -> sp.Expr:
    """The shortest of a few equal forms, branch by branch, as far as one budget reaches."""
    best: dict[sp.Expr, sp.Expr] = {}

    def shorten(formula: sp.Expr) -> sp.Expr:
        if formula not in best and _length(formula) <= _LARGEST:
            best[formula] = formula
            for rewrite in _REWRITES:
                found = _merged(rewrite(best[formula]))
                best[formula] = min(found, best[formula], key=_length)
            best[formula] = _fewer_minuses(best[formula])
        return formula

    attempt(_CALLS, _each_formula, e, shorten)
    return _each_formula(e, lambda formula: best.get(formula, formula)) if best else e


def _each_formula(e: sp.Expr, change: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    if e.is_Atom:
        return e
    if isinstance(e, sp.Piecewise):
        if len(e.args) > _MANY_BRANCHES and all(value.is_Atom for value, _ in e.args):
            return e
        branches = [(_each_formula(value, change), _plain_test(test)) for value, test in e.args]
        if branches[-1][1] is sp.true and isinstance(branches[-1][0], sp.Piecewise):
            branches[-1:] = map(tuple, branches[-1][0].args)
        return branches_of(branches)
    if not e.has(sp.Piecewise):
        return change(e)
    return e.func(*[_each_formula(arg, change) for arg in e.args]) if e.is_Add or e.is_Mul else e


def _plain_test(test: sp.Basic) -> sp.Basic:
    """`t == 0` for `I*t == 0` and for `exp(t) == 1`."""
    if not isinstance(test, sp.Eq):
        return test
    if isinstance(test.lhs, sp.exp) and test.rhs == 1 and not test.has(sp.I):
        test = sp.Eq(test.lhs.args[0], 0, evaluate=False)
    if test.rhs == 0 and test.lhs.is_Mul:
        factors = [factor for factor in test.lhs.args if not factor.is_number]
        return sp.Eq(sp.Mul(*factors), 0, evaluate=False)
    return test


def _fewer_minuses(e: sp.Expr) -> sp.Expr:
    """Turn differences round, as in p*(1 - p) for -p*(p - 1), where the product's sign allows."""
    if e.is_Atom or not isinstance(e, sp.Add | sp.Mul | sp.Pow | sp.exp):
        return e
    args = [_fewer_minuses(arg) for arg in e.args]
    e = e if args == list(e.args) else e.func(*args)
    if not (e.is_Mul or e.is_Pow):
        return e
    scale, factors = e.as_coeff_mul()
    powers = [list(factor.as_base_exp()) for factor in factors]
    turnable = [pair for pair in powers if pair[0].is_Add and pair[1].is_Integer]
    for pair in turnable:
        if _awkwardness(pair[0]) > 0:
            pair[0], scale = -pair[0], scale * (-1) ** pair[1]
    odd = [pair for pair in turnable if pair[1].is_odd]
    if scale < 0 and odd:
        pair = max(odd, key=lambda pair: _awkwardness(pair[0]))
        if _awkwardness(pair[0]) > -2:
            pair[0], scale = -pair[0], -scale
    return sp.Mul(scale, *[base**exponent for base, exponent in powers]) if turnable else e


def _awkwardness(total: sp.Add) -> int:
    """Above 0 for a sum that reads better negated, and below -1 for one that should never be."""
    minuses = [term.as_coeff_Mul()[0].is_negative for term in total.args]
    if len(set(minuses)) == 1:
        return 2 if minuses[0] else -2
    constant, rest = total.as_coeff_Add()
    decays = isinstance(term := rest.as_coeff_Mul()[1], sp.exp) and _is_negated(term.args[0])
    if constant and decays:
        return 1 if constant < 0 else -1
    if constant:
        return 0 if constant < 0 else -1
    return int(_is_negated(total.as_ordered_terms()[0]))


def _is_negated(e: sp.Expr) -> bool:
    return bool(e.as_coeff_Mul()[0].is_negative)


def _short_arguments(e: sp.Expr) -> sp.Expr:
    def shortest(argument: sp.Expr) -> sp.Expr:
        if argument.is_Atom:
            return argument
        return min(argument, _multiplied_out(argument), _factored(argument), key=_length)

    return e.replace(
        lambda part: isinstance(part, sp.Function) and not isinstance(part, sp.hyper),
        lambda part: part.func(*map(shortest, part.args)),
    )


def _around(e: sp.Expr, whole: Iterable[sp.Expr], rewrite: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """Rewrite with these parts, and all functions, standing as symbols."""
    parts = sorted({*whole, *e.atoms(sp.Function)}, key=sp.default_sort_key)
    marks = {part: sp.Dummy() for part in parts if part.free_symbols}
    return rewrite(e.xreplace(marks)).xreplace({mark: part for part, mark in marks.items()})


def _roots(e: sp.Expr) -> list[sp.Expr]:
    return [p for p in e.atoms(sp.Pow) if not (p.exp.is_Integer and abs(p.exp) <= _HIGHEST_POWER)]


def _multiplied_out(e: sp.Expr) -> sp.Expr:
    divisors = [p for p in e.atoms(sp.Pow) if p.exp.is_negative and not p.base.is_Symbol]
    return _around(e, _roots(e) + divisors, partial(sp.expand, power_exp=False, log=False))


def _pulled_out(e: sp.Expr) -> sp.Expr:
    return _around(e, _roots(e), sp.factor_terms)


def _factored(e: sp.Expr) -> sp.Expr:
    return e if e.has(sp.Float) or e.is_number else _around(e, _roots(e), sp.factor)


def _gammas(e: sp.Expr) -> sp.Expr:
    """The reflection formula is not wanted: it has no value at whole numbers."""
    if not e.has(sp.gamma) or e.has(sp.binomial, sp.factorial) or e.is_number:
        return e
    found = sp.gammasimp(e)
    return e if found.has(sp.sin) else found


def _conjugates(e: sp.Expr) -> sp.Expr:
    """(1 - I*t)**a * (1 + I*t)**a is (1 + t**2)**a."""
    powers = {f for f in sp.Mul.make_args(e) if f.is_Pow and f.base.has(sp.I)}
    for factor in sorted(powers, key=sp.default_sort_key):
        base, exponent = factor.args
        mirror = base.xreplace({sp.I: -sp.I})
        is_right_of_cut = sp.expand(base + mirror).is_positive and not exponent.has(sp.I)
        if is_right_of_cut and (partner := mirror**exponent) in powers:
            return _conjugates(e / factor / partner * sp.expand(base * mirror) ** exponent)
    return e


_REWRITES = (_conjugates, _short_arguments, _multiplied_out, _pulled_out, _factored, _gammas)


def _merged(e: sp.Expr) -> sp.Expr:
    """One exponential for each product, and erfc for 1 - erf, which loses its digits in floats."""

    def tail(part: sp.Add) -> sp.Expr:
        constant, rest = part.as_coeff_Add()
        scale, function = rest.as_coeff_Mul()
        is_tail = isinstance(function, sp.erf) and scale == -constant
        return constant * sp.erfc(function.args[0]) if is_tail else part

    return sp.powsimp(e.replace(lambda part: part.is_Add, tail), combine="exp")


def _length(e: sp.Basic) -> int:
    return 1 + sum(map(_length, e.args))
