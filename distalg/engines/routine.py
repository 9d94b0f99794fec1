"""A block as a list of kernel calls on a few reused buffers."""

from __future__ import annotations

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from distalg.core.stack import with_room
from distalg.engines.flattening import Flattener
from distalg.engines.instructions import SPACE, Instruction, allocate, shape_of
from distalg.engines.numpy_kernels import NumpyKernels
from distalg.engines.workspace import Array, Shape, Workspace
from distalg.plans.plan_terms import Kind, Variable
from distalg.plans.steps import Block, DrawStep


class Routine:
    """A block, ready to run on any number of rows up to the workspace's."""

    def __init__(self, block: Block, kernels: NumpyKernels, kinds: Sequence[Kind]) -> None:
        inner: list[Routine] = []

        def nested(part: Block, part_kinds: Sequence[Kind]) -> Routine:
            inner.append(with_room(Routine, part, kernels, part_kinds))
            return inner[-1]

        flat = Flattener(kernels, nested)
        for step in block.steps:
            flat.add(step)
        results = flat.results(block.results, kinds, block.inputs)
        self.input_shapes = list(map(shape_of, block.inputs))
        self.result_shapes = list(map(shape_of, results))
        self.uniforms = sum(
            step.targets[0].width or 1
            for step in block.steps
            if isinstance(step, DrawStep) and step.sampler == "uniform"
        )
        self._link(kernels.fuse(flat.instructions, results), [*block.inputs, *results])
        self.length: int = len(flat.instructions) + sum(routine.length for routine in inner)
        self.calls: int = len(self._calls) + sum(routine.calls for routine in inner)
        # About how many values one row computes. A row takes only one of a mixture's branches.
        self.values: float = words([shape_of(v) for i in flat.instructions for v in i.outputs])
        self.values += sum(routine.values for routine in inner) / max(len(inner), 1)
        self.blocks: int = 1 + sum(routine.blocks for routine in inner)
        # The most words that one row holds at a time, which decides how many rows fit.
        self.footprint: int = words(self._shapes) + max(
            (r.footprint + words(r.input_shapes + r.result_shapes) for r in inner), default=0
        )

    def _link(self, instructions: list[Instruction], given: list[Variable]) -> None:
        """Number the slots: the workspace, what the caller gives, the buffers, the constants."""
        buffers, self._shapes = allocate(instructions, given)
        slots = {variable: 1 + index for index, variable in enumerate(given)}
        slots.update({variable: 1 + len(given) + index for variable, index in buffers.items()})
        self._constants: list[Any] = []

        def slot(part: Any) -> int:
            if part is SPACE:
                return 0
            if isinstance(part, Variable):
                return slots[part]
            self._constants.append(part)
            return len(given) + len(self._shapes) + len(self._constants)

        self._calls = [
            (kernel, itemgetter(*map(slot, inputs + outputs)))
            for kernel, inputs, outputs, _ in instructions
        ]

    def run(self, space: Workspace, n: int, inputs: Sequence[Array], outs: Sequence[Array]) -> Any:
        """Fill `outs`. If the workspace has a tally, return the uniforms spent by each row."""
        top, outer, stop = space.top, space.spent, space.stop
        buffers = space.borrow(self._shapes, n) if self._shapes else ()
        slots = [space, *inputs, *outs, *buffers, *self._constants]
        if space.tally:
            space.spent = np.full(n, self.uniforms)
        for kernel, pick in self._calls:
            if stop is not None:
                space.poll()
            kernel(*pick(slots))
        spent, space.spent, space.top = space.spent, outer, top
        return spent


def words(shapes: Sequence[Shape]) -> int:
    """The most 8-byte words that one row of these variables takes."""
    return sum(width or 1 for _, width in shapes)
