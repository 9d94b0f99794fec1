"""What conditioning a model gives."""

from collections.abc import Callable, Iterable

import attrs
import sympy as sp

from distalg.core.worked import Line
from distalg.model.program import Draw, Expressions


@attrs.frozen
class Conditioned:
    """Draws without weights, whose `outputs` have the law of the model's.

    `log_mass` gives the log of the model's total weight, which only a comparison of branches
    needs. `order` counts the densities in that weight: any weight of lower order outweighs it.
    """

    draws: tuple[Draw, ...]
    outputs: Expressions
    log_mass: Callable[[], sp.Expr]
    order: int
    lines: Callable[[], Iterable[Line]] = tuple
