"""Branches that only pick the larger or the smaller of some values, as maxima, minima and ranks."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import permutations, product
from typing import Any

import numpy as np
import sympy as sp

from distalg.core.errors import reraise_bug
from distalg.core.interpret import evaluate
from distalg.core.ranks import INEQUALITIES, Rank, extreme, ranked, selected
from distalg.core.relations import replaced

_LOGIC = (*INEQUALITIES, sp.And, sp.Or, sp.Not, sp.ITE, sp.logic.boolalg.BooleanAtom)
_MOST_TRIED = 6  # Values, of which every order is tried.


def with_selections(e: Any) -> Any:
    """The same expression or condition, with a maximum, minimum or rank for each such branch."""
    if not e.has(sp.Piecewise, sp.Eq, sp.Ne):
        return e
    if isinstance(e, sp.Piecewise) and (rank := as_rank(e)):
        return ranked(rank[0], list(map(with_selections, rank[1])))
    parts = [with_selections(part) for part in e.args]
    if any(new is not old for new, old in zip(parts, e.args)):
        e = e.func(*parts)
    if isinstance(e, sp.Piecewise) and e.args[-1].cond is sp.true:
        *pieces, (last, _) = e.args
        while pieces and (found := _selection(pieces[-1].cond, pieces[-1].expr, last)) is not None:
            pieces, last = pieces[:-1], found
        return e if len(pieces) + 1 == len(e.args) else sp.Piecewise(*pieces, (last, True))
    return _as_order(e) if isinstance(e, sp.Eq | sp.Ne) else e


def _selection(test: sp.Basic, then: sp.Expr, otherwise: sp.Expr) -> sp.Expr | None:
    """`then if test else otherwise` without the branch, if the test only orders two values."""
    if not isinstance(test, INEQUALITIES) or any(x.is_infinite for x in (then, otherwise)):
        return None
    ways = (way(test, then, otherwise) for way in (selected, _inside_common_part, by_substitution))
    return next((found for found in ways if found is not None), None)


def by_substitution(
    test: sp.Basic, then: sp.Expr, otherwise: sp.Expr, *, anywhere: bool = False
) -> sp.Expr | None:
    """`f(a, b) if a > b else f(b, a)` is `f(max(a, b), min(a, b))`, and a number stays as it is.

    Unless `anywhere`, what is compared with a number must already be a value of an extreme. So a
    formula that merely meets another at that number, as a density may, keeps its branch.
    """
    if not isinstance(test, INEQUALITIES):
        return None
    high, low = test.gts, test.lts
    for one, other, above, below in ((then, otherwise, high, low), (otherwise, then, low, high)):
        roles = {x: y for x, y in ((above, sp.Max), (below, sp.Min)) if not x.is_number}
        is_wanted = anywhere or len(roles) > 1 or roles.keys() <= {*_compared(one)} - {one}
        if not is_wanted or one.has(sp.Piecewise) or sp.Tuple(high, low).has(sp.oo, -sp.oo):
            continue
        try:
            if replaced(one, {x: high + low - x for x in roles}) == other:
                return replaced(one, {x: extreme(kind, test.args) for x, kind in roles.items()})
        except ValueError as error:  # It has no real value there, as max(log(x), y) at 0.
            reraise_bug(error)
    return None


def _inside_common_part(test: sp.Rel, then: sp.Expr, otherwise: sp.Expr) -> sp.Expr | None:
    """Tracing repeats all that follows an `if` in both branches. This looks for what differs."""
    for kind in (sp.Add, sp.Mul, sp.Min, sp.Max):
        a, b = (set(e.args if isinstance(e, kind) else [e]) for e in (then, otherwise))
        if a & b and a != b and (kind in (sp.Add, sp.Mul) or (a - b and b - a)):
            found = _selection(test, kind(*a - b), kind(*b - a))
            if found is not None:
                return kind(*a & b, found)
    is_call = then.args and all(isinstance(part, sp.Expr) for part in then.args)
    if is_call and then.func is otherwise.func and len(then.args) == len(otherwise.args):
        parts = [x if x == y else _selection(test, x, y) for x, y in zip(then.args, otherwise.args)]
        return None if None in parts else then.func(*parts)
    return None


def _as_order(test: sp.Eq | sp.Ne) -> sp.Basic:
    """`a == max(a, b)` is `a >= b`, which has a chance though the values are continuous."""
    for value, other in (test.args, test.args[::-1]):
        if isinstance(other, sp.Min | sp.Max) and value in other.args and not value.is_number:
            order = sp.Ge if isinstance(other, sp.Max) else sp.Le
            holds = sp.And(*[order(value, rest) for rest in other.args if rest != value])
            return holds if isinstance(test, sp.Eq) else sp.Not(holds).to_nnf()
    return test


@lru_cache(maxsize=256)
def as_rank(e: sp.Expr, *, with_ties: bool = True) -> tuple[int, tuple[sp.Expr, ...]] | None:
    """k and some values, if the expression always gives the k-th smallest of them."""
    if isinstance(e, Rank):
        return e.k, e.arguments
    values = tuple(dict.fromkeys(_compared(e)))
    count = len(values)
    if isinstance(e, sp.Min | sp.Max) and set(values) == set(e.args):
        return (1 if isinstance(e, sp.Min) else count), values
    if not 2 <= count <= _MOST_TRIED or not all(isinstance(value, sp.Expr) for value in values):
        return None
    symbols = [sp.Dummy(real=True) for _ in values]
    with sp.evaluate(False):
        plain = e.xreplace(dict(zip(values, symbols)))
    orders = np.array(list(permutations(range(count))))
    rank, *others = np.unique(evaluate(plain, dict(zip(symbols, orders.T))))
    if others or np.isnan(rank):
        return None
    orders = np.array(list(product(range(count), repeat=count))) if with_ties else orders
    picked = evaluate(plain, dict(zip(symbols, orders.T)))
    return (int(rank) + 1, values) if (picked == np.sort(orders)[:, int(rank)]).all() else None


def _compared(e: sp.Basic) -> Iterator[sp.Basic]:
    """The parts that an expression compares, and chooses among."""
    if not isinstance(e, (*_LOGIC, sp.Min, sp.Max, sp.Piecewise, sp.Tuple)):
        yield e
        return
    for part in e.args:
        yield from _compared(part)
