"""Immutable trees: equality, hashing, pickling and substitution, derived from a class's fields.

A field holds a node, a SymPy value, a read-only NumPy array, a plain hashable value, or a tuple
of these. Fields declared with `eq=False` are carried along but are not part of the structure.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import (
    TYPE_CHECKING,
    Any,
    Generic,
    NamedTuple,
    TypeVar,
    cast,
    dataclass_transform,
    overload,
)

import attrs
import numpy as np
import sympy as sp

from distalg.core import size_limits
from distalg.core.isolation import has_turn, in_turn
from distalg.core.ranks import Packed
from distalg.core.relations import replaced
from distalg.core.stack import with_room

if TYPE_CHECKING:
    from distalg.core.distribution import Distribution

T = TypeVar("T")
C = TypeVar("C", bound=type)

_with_room_in_turn = in_turn(with_room)


class Bound(sp.Symbol):
    """A variable of a stored function."""

    __slots__ = ()


def is_internal(symbol: sp.Basic) -> bool:
    """Whether a symbol stands for a drawn value, and is not one of the user's."""
    return isinstance(symbol, Bound | sp.Dummy)


class cached(Generic[T]):
    """`functools.cached_property` without the lock that Python 3.11 shares between instances."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        run = with_room if has_turn.get() else _with_room_in_turn
        value = instance.__dict__[self.compute.__name__] = run(self.compute, instance)
        return value


def kept(owner: object, key: str, compute: Callable[[], T]) -> T:
    """What `compute` gives, which is kept on `owner` and freed with it."""
    known: dict[str, T] = vars(owner)
    if key not in known:
        known[key] = compute()
    return known[key]


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(attrs.field,))
def node(cls: C) -> C:
    """Declare a frozen attrs class whose equality and `repr` come from `Node`."""
    declared: Any = attrs.frozen(cls, eq=False, repr=False, slots=False)
    declared.__init__ = in_turn(declared.__init__)
    return cast(C, declared)


class Node:
    """The base of laws and stored functions."""

    _depth: int
    _size: int  # The number of nodes, with a shared subtree counted at each mention.

    def __attrs_post_init__(self) -> None:
        self._measure()
        self._validate()

    def _validate(self) -> None:
        """Raise `ParameterError` if the fields do not make sense together."""

    def _assign(self, **fields: Any) -> None:
        """Set the fields and validate them: the last line of a hand-written `__init__`."""
        self.__dict__.update(fields)
        self.__attrs_post_init__()

    def _rebuild(self, **fields: Any) -> Any:
        """A node like this one with other fields. Override it if `__init__` takes other names."""
        return type(self)(**{name.lstrip("_"): value for name, value in fields.items()})

    def _measure(self) -> None:
        children = self._children
        self._set_measures(
            1 + max((child._depth for child in children), default=0),
            1 + sum(child._size for child in children),
        )

    def _set_measures(self, depth: int, size: int) -> None:
        cure = "Use d.sum(n) for many copies, and a Joint for a long chain of steps."
        size_limits.require_within(depth, size_limits.NESTING, "The model's depth of nesting", cure)
        size_limits.require_within(size, size_limits.NODES, "The model's number of nodes", cure)
        self.__dict__.update(_depth=depth, _size=size)

    @property
    def _fields(self) -> dict[str, Any]:
        return {name: self.__dict__[name] for name in _names(self, False)}

    @property
    def _structure(self) -> tuple[Any, ...]:
        return tuple([self.__dict__[name] for name in _names(self, True)])

    @property
    def _children(self) -> list[Node]:
        return [part for part in leaves(self._structure) if isinstance(part, Node)]

    @cached
    def _symbols(self) -> frozenset[sp.Symbol]:
        return symbols_of(self._structure)

    @cached
    def _hash(self) -> int:
        parts = [
            hash((part + 0).tobytes()) if isinstance(part, np.ndarray) else hash(part)
            for part in leaves(self._structure)
        ]
        return hash((type(self).__name__, *parts))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> Any:
        return same(self, other) if isinstance(other, Node) else NotImplemented

    def __reduce__(self) -> tuple[Any, ...]:
        # A flat list of records, because pickle itself recurses.
        order = list(walk(self))
        places = {id(part): _Place(index) for index, part in enumerate(order)}

        def place(value: Any) -> Any:
            if isinstance(value, sp.Basic):
                return Packed.of(value)
            return places[id(value)] if isinstance(value, Node) else value

        return _restore, ([(type(part), map_fields(part, place)) for part in order],)


def _names(part: Any, compared: bool) -> tuple[str, ...]:
    return _field_names(part.__class__, compared)


@cache
def _field_names(cls: Any, compared: bool) -> tuple[str, ...]:
    return tuple(field.name for field in attrs.fields(cls) if field.eq or not compared)


class _Place(NamedTuple):
    position: int


def _restore(records: list[tuple[type[Node], dict[str, Any]]]) -> Node:
    built: list[Node] = []

    def revive(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        if isinstance(value, Packed):
            return value.unpacked()
        return built[value.position] if isinstance(value, _Place) else value

    for cls, fields in records:
        part = object.__new__(cls)
        part.__dict__.update({name: map_leaves(value, revive) for name, value in fields.items()})
        part._measure()
        built.append(part)
    return built[-1]


def fresh_copy(root: T) -> T:
    """An equal tree that shares no node with `root`."""
    restore, arguments = Node.__reduce__(root)  # type: ignore[arg-type]
    return restore(*arguments)  # type: ignore[no-any-return]


def leaves(value: Any) -> Iterator[Any]:
    """The entries of nested tuples."""
    if type(value) is tuple:
        for entry in value:
            if type(entry) is tuple:
                yield from leaves(entry)
            else:
                yield entry
    else:
        yield value


def map_leaves(value: Any, change: Callable[[Any], Any]) -> Any:
    """Nested tuples with `change` applied to each entry."""
    if type(value) is tuple:
        return tuple([map_leaves(entry, change) for entry in value])
    return change(value)


def map_fields(part: Node, change: Callable[[Any], Any]) -> dict[str, Any]:
    """A node's fields, with `change` applied to each entry."""
    return {name: map_leaves(value, change) for name, value in part._fields.items()}


def map_children(part: Node, change: Callable[[Any], Any]) -> Any:
    """`part` with `change` applied to each child node; `part` itself if none changes."""
    fields = map_fields(part, lambda v: with_room(change, v) if isinstance(v, Node) else v)
    pairs = zip(leaves(tuple(fields.values())), leaves(tuple(part._fields.values())))
    return part if all(new is old for new, old in pairs) else part._rebuild(**fields)


def walk(root: Node) -> Iterator[Node]:
    """Each distinct node once, children before their parents."""
    seen = {id(root)}
    stack = [(root, iter(root._children))]
    while stack:
        child = next(stack[-1][1], None)
        if child is None:
            yield stack.pop()[0]
        elif id(child) not in seen:
            seen.add(id(child))
            stack.append((child, iter(child._children)))


def same(first: Any, second: Any) -> bool:
    """Structural equality of nodes, scalars and tuples of them, always as a plain bool."""
    pairs = [(first, second)]
    while pairs:
        a, b = pairs.pop()
        if a is b:
            continue
        if isinstance(a, Node) or isinstance(b, Node):
            if type(a) is not type(b) or a._hash != b._hash:
                return False
            pairs.append((a._structure, b._structure))
        elif type(a) is tuple and type(b) is tuple and len(a) == len(b):
            pairs.extend(zip(a, b))
        elif isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
            if type(a) is not type(b) or not np.array_equal(a, b):
                return False
        elif a != b:
            return False
    return True


def symbols_of(value: Any) -> frozenset[sp.Symbol]:
    """The free symbols of a node, a SymPy value or a tuple of them."""
    found: set[sp.Symbol] = set()
    for part in leaves(value):
        if isinstance(part, Node):
            found |= part._symbols
        elif isinstance(part, sp.Basic) and not part.is_Number:
            found |= part.free_symbols
    return frozenset(found)


@overload
def substitute(value: Distribution, mapping: Mapping[sp.Symbol, sp.Expr]) -> Distribution: ...
@overload
def substitute(value: Any, mapping: Mapping[sp.Symbol, sp.Expr]) -> Any: ...
def substitute(value: Any, mapping: Mapping[sp.Symbol, sp.Expr]) -> Any:
    """Replace symbols in a node, a SymPy value or a tuple of them. Nodes are validated again."""

    def change(part: Any) -> Any:
        if isinstance(part, sp.Basic):
            return replaced(part, mapping)
        if isinstance(part, Node) and any(symbol in mapping for symbol in part._symbols):
            custom = getattr(part, "_substitute", None)
            if custom is not None:
                return with_room(custom, mapping)
            return part._rebuild(**with_room(map_fields, part, change))
        return part

    return map_leaves(value, change)
