"""The shape of one draw."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import attrs

T = TypeVar("T")


@attrs.frozen
class Layout:
    """The variables of a law. A width is None for a scalar, and the length for a vector.

    A scalar or vector law has one variable and no names. A joint has a name for each.
    """

    widths: tuple[int | None, ...]
    names: tuple[str, ...] | None = None

    @property
    def is_scalar(self) -> bool:
        return self.names is None and self.widths[0] is None

    @property
    def is_vector(self) -> bool:
        return self.names is None and self.widths[0] is not None

    @property
    def size(self) -> int:
        """The number of scalars in one draw."""
        return sum(width or 1 for width in self.widths)

    def split(self, flat: Sequence[T]) -> list[tuple[T, ...]]:
        """The scalars of one draw, grouped by variable."""
        groups, start = [], 0
        for width in self.widths:
            groups.append(tuple(flat[start : start + (width or 1)]))
            start += width or 1
        return groups

    def by_name(self, flat: Sequence[T]) -> dict[Any, tuple[T, ...]]:
        """The scalars of one draw, by the names of a joint or the indices of a vector."""
        if self.names is None:
            return {index: (entry,) for index, entry in enumerate(flat)}
        return dict(zip(self.names, self.split(flat)))

    def arranged(self, flat: Any, as_vector: Callable[[Any], Any]) -> Any:
        """An entry for each scalar, shaped as a draw is: one, a vector, or a dict by name."""
        if self.names is None:
            return flat[0] if self.is_scalar else as_vector(flat)
        groups = zip(self.names, self.split(flat), self.widths)
        return {name: as_vector(group) if width else group[0] for name, group, width in groups}

    def __str__(self) -> str:
        if self.names is not None:
            return f"a joint law of {', '.join(self.names)}"
        return "a scalar law" if self.is_scalar else f"a vector law of length {self.size}"


SCALAR = Layout((None,))
