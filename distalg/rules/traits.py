"""What can be seen at a glance about a law's values. An answer of no means "not known"."""

from __future__ import annotations

from typing import Any

import sympy as sp

from distalg.algebra.arithmetic import IidSum, OrderStatistic
from distalg.algebra.density import Density
from distalg.algebra.maps import Compound, Map
from distalg.algebra.mixture import Mixture
from distalg.algebra.pinned import Pinned
from distalg.algebra.restricted import Given, Truncated
from distalg.core.distribution import Distribution
from distalg.core.node import Node, is_internal
from distalg.core.stack import with_room
from distalg.families import Bernoulli, Categorical, Constant, DiscreteUniform
from distalg.families.base import ContinuousFamily, Family
from distalg.model.assumptions import Assumptions
from distalg.rules.forms import ADD, AFFINE, MULTIPLY, POWER, Form, as_affine, is_random, read

Table = list[tuple[sp.Expr, sp.Expr]]

_DEPTH = 6
_ROWS = 64
_SIGNS = ("positive", "nonnegative", "integer")
_SYMBOLIC = {
    AFFINE: lambda x, scale, shift: scale * x + shift,
    POWER: sp.Pow,
    ADD: sp.Add,
    MULTIPLY: sp.Mul,
    "exp": sp.exp,
    "absolute": sp.Abs,
    "floor": sp.floor,
    "ceil": sp.ceiling,
}


def has_pins(law: Node) -> bool:
    """Whether any part has its sampling method pinned."""
    found: bool | None = law.__dict__.get("_has_pins")
    if found is None:
        found = isinstance(law, Pinned) or any(with_room(has_pins, c) for c in law._children)
        law.__dict__["_has_pins"] = found
    return found


def stand_in(law: Any, facts: Assumptions, name: str = "x", depth: int = _DEPTH) -> sp.Dummy:
    """A fresh symbol, declared with the sign of a law's draws and whether they are integers."""
    return sp.Dummy(name, real=True, **dict.fromkeys(signs_of(law, facts, depth), True))


def signs_of(law: Distribution | Form, facts: Assumptions, depth: int = _DEPTH) -> set[str]:
    """Those of "positive", "nonnegative" and "integer" that every draw is known to be."""
    if depth == 0:
        return set()
    if isinstance(law, Family):
        return _family_signs(law, facts)
    if isinstance(law, Mixture):
        return set(_SIGNS).intersection(*[signs_of(c, facts, depth - 1) for c in law.components])
    if isinstance(law, Map | Compound) and isinstance(law.function.body, Family):
        return _family_signs(law.function.body, facts)
    if isinstance(law, Truncated):
        return signs_of(law.d, facts, depth - 1) | _signs_above(law.low, facts)
    if isinstance(law, OrderStatistic):
        return signs_of(law.d, facts, depth - 1)
    if isinstance(law, Pinned | Given):
        return signs_of(law.target if isinstance(law, Pinned) else law.source, facts, depth - 1)
    form = read(law)
    if form.head not in _SYMBOLIC or len(form.args) > _DEPTH:
        return set()
    parts = [stand_in(a, facts, "x", depth - 1) if is_random(a) else a for a in form.args]
    return _value_signs(facts.sharpen(_SYMBOLIC[form.head](*parts)))


def _value_signs(value: sp.Expr) -> set[str]:
    return {sign for sign in _SIGNS if getattr(value, f"is_{sign}")}


def _signs_above(low: sp.Expr, facts: Assumptions) -> set[str]:
    return _value_signs(facts.sharpen(low)) - {"integer"}


def _family_signs(law: Family, facts: Assumptions) -> set[str]:
    if not law._layout.is_scalar:
        return set()
    if isinstance(law, Categorical | Constant):
        signs_by_row = [_value_signs(facts.sharpen(value)) for value, _ in table_of(law) or ()]
        return set.intersection(*signs_by_row or [set()])
    signs = _signs_above(law._support()[0], facts)
    if isinstance(law, ContinuousFamily):
        return signs and {"positive", "nonnegative"}
    return signs | {"integer"} if _is_on_integers(law) else signs


def _is_on_integers(law: Distribution) -> bool:
    """Whether a law is a family that takes the integers of its support."""
    is_listed = not isinstance(law, Family) or type(law)._table is not Family._table
    return not is_listed and law._discrete and law._layout.is_scalar  # type: ignore[attr-defined]


def bounds_on(symbol: sp.Symbol, law: Distribution) -> list[sp.Basic]:
    """Inequalities that a family's draw satisfies, where its ends are not drawn too."""
    if not isinstance(law, ContinuousFamily) or not law._layout.is_scalar:
        return []
    low, high = law._support()
    pairs = [(sp.Gt, low), (sp.Lt, high)]
    return [
        compare(symbol, end)
        for compare, end in pairs
        if not end.is_infinite and not any(map(is_internal, end.free_symbols))
    ]


def is_continuous(law: Any, facts: Assumptions, depth: int = 4 * _DEPTH) -> bool:
    """Whether no single value has a positive probability."""
    if isinstance(law, ContinuousFamily | Density):
        return not (isinstance(law, Density) and law.discrete)
    if depth == 0 or not is_random(law):
        return False

    def holds_for(part: Any) -> bool:
        return is_continuous(part, facts, depth - 1)

    if isinstance(law, Mixture):
        return all(map(holds_for, law.components))
    if isinstance(law, Given | Map | Compound):
        return holds_for(law.source if isinstance(law, Given) else law.function.body)
    head, args = read(law)
    if head in (AFFINE, POWER, IidSum):
        return facts.holds(sp.Ne(args[1], 0)) and holds_for(args[0])
    if head in (OrderStatistic, Truncated):
        return holds_for(args[0])
    if head == ADD:
        return any(map(holds_for, args))
    return head in _KEEP_CONTINUOUS and all(map(holds_for, args))


_KEEP_CONTINUOUS = frozenset(
    "multiply minimum maximum exp log log1p expm1 absolute sin cos tan arctan erf".split()  # noqa: SIM905
)


def table_of(law: Distribution) -> Table | None:
    """The values and probabilities of a short list, perhaps scaled and shifted."""
    core, scale, shift = as_affine(law)
    if isinstance(core, Bernoulli):
        rows = [(sp.S.Zero, 1 - core.p), (sp.S.One, core.p)]
    elif isinstance(core, Constant | Categorical) and len(core._arguments) <= 2 * _ROWS:
        rows = list(core._table())
    elif isinstance(core, DiscreteUniform) and (count := core.high - core.low + 1).is_Integer:
        if count > _ROWS:
            return None
        rows = [(core.low + step, 1 / count) for step in range(count)]
    else:
        return None
    return [(scale * value + shift, probability) for value, probability in rows]
