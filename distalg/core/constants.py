"""The value and the sign of a SymPy number whose terms may cancel, as those of 1 - erf(20) do.

`evalf` gives up after 100 digits, and then returns noise or 0. Even with `strict` it does so inside
a function, as in gamma(1 - erf(20)) or log(erf(20)). So it is trusted alone only on plain numbers.
"""

from collections.abc import Iterable
from functools import cmp_to_key, lru_cache
from typing import Any

import sympy as sp

from distalg.core import generics
from distalg.core.budget import attempt
from distalg.core.errors import AccuracyError, reraise_bug
from distalg.core.isolation import in_turn

_CALLS_TO_PROVE = 150_000
# A difference that is enclosed this near to 0 is far below the smallest float.
_NEGLIGIBLE = sp.Float("1e-1000")
# The spare digits of each try. The last shows any difference that a float can hold.
_SPARE_DIGITS = (0, 30, 350, 400)


@in_turn
def evaluated(number: sp.Expr, digits: int) -> sp.Expr:
    """Like `evalf`, with every digit right. What cannot be told from 0 to 1,000 digits is 0."""
    if number.is_Atom or not number.is_number:
        return number.evalf(digits)
    if (value := _if_plain(number, digits)) is not None:
        return value
    low, high = generics.enclosure(number, digits)
    if low.is_finite and high.is_finite:
        if high - low <= abs(low) / 10**digits:
            return low.evalf(digits)
        if -_NEGLIGIBLE < low <= 0 <= high < _NEGLIGIBLE:
            return sp.S.Zero
    if (value := settled(number, digits)) is not None:
        return value
    if _is_proved_zero(number):
        return sp.S.Zero
    raise AccuracyError(
        f"The terms of {str(number)[:200]} cancel too far for its value to be found. Write it "
        "without the cancellation, as erfc(x) for 1 - erf(x)."
    )


def settled(number: sp.Expr, digits: int) -> sp.Expr | None:
    """For what Arb lacks: SymPy's value, once two precisions agree on it and it is not 0."""
    last = None
    for spare in _SPARE_DIGITS:
        value = _strictly(number, digits + spare)
        if value is not None and not (value.is_finite and _is_numeral(value)):
            return value  # It is infinite or undefined, or SymPy cannot evaluate it.
        if value and last and abs(value - last) <= abs(value) / 10 ** (digits - 1):
            return value.evalf(digits)
        last = value
    return None


@lru_cache(maxsize=4096)
def seen_sign(number: sp.Expr) -> int | None:
    """-1 or 1, or 0 by an exact enclosure. None if it is not real or cannot be told from 0."""
    value = number if number.is_Number else _if_plain(number, 15)
    if value is None:
        low, high = generics.enclosure(number, 0)
        if low > 0 or high < 0 or (low.is_zero and high.is_zero):
            value = low
        elif high - low > _NEGLIGIBLE:
            value = settled(number, 15)
    return int(sp.sign(value)) if value is not None and value.is_comparable else None


@lru_cache(maxsize=4096)
def sign_of(number: sp.Expr) -> int | None:
    """-1, 0 or 1, by its digits or by algebra. None if it is not real, or neither shows it."""
    side = seen_sign(number)
    return 0 if side is None and _is_proved_zero(number) else side


def ordered_by_value(numbers: Iterable[sp.Expr]) -> list[sp.Expr]:
    """In ascending order. `sorted` fails on two spellings of a number, as log(4) and 2*log(2)."""

    def compare(a: sp.Expr, b: sp.Expr) -> int:
        return (seen_sign(gap) or 0) if (gap := a - b).is_number else 0

    return sorted(sorted(numbers, key=sp.default_sort_key), key=cmp_to_key(compare))


def decided(formula: Any) -> Any:
    """The formula without the comparisons of numbers that SymPy left open."""
    tests = formula.atoms(sp.Rel) if isinstance(formula, sp.Basic) else ()
    sides = {test: sign_of(test.lhs - test.rhs) for test in tests if not test.free_symbols}
    truths = {test: test.func(side, 0) for test, side in sides.items() if side is not None}
    return formula.xreplace(truths) if truths else formula


def is_misjudged(number: sp.Expr) -> bool:
    """Whether SymPy, which reads a sign from two digits, gets it wrong, as for log(erf(7))."""
    if _is_plain(number) or not (side := seen_sign(number)):
        return False
    rough = attempt(_CALLS_TO_PROVE, number.evalf, 2)
    if rough is None or not rough.is_Number or rough is sp.nan:
        return True
    admits_doubt = rough.is_Float and rough._prec <= 1
    return not (admits_doubt or rough * side > 0)


def simplifies_to_zero(expression: sp.Expr) -> bool:
    """Whether `simplify` gives 0, other than by taking a number such as acos(erf(7)) for 0."""
    parts = (part for part in sp.preorder_traversal(expression) if part.args and part.is_number)
    unknowns = {part: sp.Dummy(real=True) for part in parts if part.is_zero}
    return bool(sp.simplify(expression.xreplace(unknowns)) == 0)


def _is_plain(number: sp.Expr) -> bool:
    """Whether no function has a sum or another function inside it."""
    calls = number.atoms(sp.Function)
    return not any(part.has(sp.Add, sp.Function) for call in calls for part in call.args)


def _if_plain(number: sp.Expr, digits: int) -> sp.Expr | None:
    return _strictly(number, digits) or None if _is_plain(number) else None


def _is_numeral(value: sp.Expr) -> bool:
    return bool(value.atoms() <= {*value.atoms(sp.Number), sp.I} and not value.has(sp.Function))


def _strictly(number: sp.Expr, digits: int) -> sp.Expr | None:
    try:
        return number.evalf(digits, maxn=digits + 30, strict=True)
    except (ArithmeticError, ValueError) as error:
        reraise_bug(error)
        return None


def _is_proved_zero(number: sp.Expr) -> bool:
    x = sp.Dummy()
    proofs = (
        lambda: sp.expand(number) == 0,
        lambda: sp.expand(sp.expand_log(number, factor=True)) == 0,
        lambda: number.is_algebraic and sp.minimal_polynomial(number, x) == x,
        lambda: simplifies_to_zero(sp.expand_func(number).rewrite(sp.erfc)),
    )
    return any(attempt(_CALLS_TO_PROVE, proof) for proof in proofs)
