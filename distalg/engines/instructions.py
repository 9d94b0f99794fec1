"""Kernel calls, and the assignment of their variables to a few reused buffers."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from distalg.engines.workspace import Shape
from distalg.plans.plan_terms import Variable

SPACE = object()  # Stands for the workspace among an instruction's inputs.


class Instruction(NamedTuple):
    """The call `kernel(*inputs, *outputs)`. An input is a variable, `SPACE` or a constant."""

    kernel: Any
    inputs: tuple[Any, ...]
    outputs: tuple[Variable, ...]
    in_place: bool  # Whether an output may share the buffer of an input that is read last here.


def shape_of(variable: Variable) -> Shape:
    """The kind of buffer that holds a variable."""
    return variable.kind, variable.width


def variables(parts: Iterable[Any]) -> list[Variable]:
    """The variables among the parts, once each."""
    return list(dict.fromkeys(part for part in parts if isinstance(part, Variable)))


def last_uses(instructions: Sequence[Instruction]) -> dict[Variable, int]:
    """The place of the last instruction that mentions each variable."""
    return {
        part: place
        for place, instruction in enumerate(instructions)
        for part in instruction.outputs + instruction.inputs
        if isinstance(part, Variable)
    }


def allocate(
    instructions: Sequence[Instruction], given: Iterable[Variable]
) -> tuple[dict[Variable, int], list[Shape]]:
    """A buffer's number for each variable that is not given, and the shape of each buffer."""
    last_use, outside = last_uses(instructions), set(given)
    numbers: dict[Variable, int] = {}
    shapes: list[Shape] = []
    free: dict[Shape, list[int]] = defaultdict(list)

    def release(parts: Iterable[Any], place: int) -> None:
        for part in variables(parts):
            if last_use[part] == place and part in numbers:
                free[shape_of(part)].append(numbers[part])

    for place, (_, inputs, outputs, in_place) in enumerate(instructions):
        if in_place:
            release(inputs, place)
        for output in outputs:
            if output in outside:
                continue
            if not free[shape_of(output)]:
                free[shape_of(output)].append(len(shapes))
                shapes.append(shape_of(output))
            numbers[output] = free[shape_of(output)].pop()
        release(outputs if in_place else inputs + outputs, place)
    return numbers, shapes
