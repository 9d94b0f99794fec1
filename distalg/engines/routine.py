"""A block as a list of kernel calls on a few reused buffers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from distalg.core.operations import COMPARISONS, LOGIC
from distalg.core.stack import with_room
from distalg.engines.control import CONTROLS
from distalg.engines.numpy_kernels import Kernel, NumpyKernels
from distalg.engines.workspace import Array, Shape, Workspace
from distalg.plans.steps import Assign, Block, Check, Draw, Foreign, Linear, Stack, Step
from distalg.plans.terms import Component, Invoke, Kind, Lookup, Op, Search, Term, Variable

_SPACE = object()  # Stands for the workspace among an instruction's arguments.


class Instruction(NamedTuple):
    kernel: Kernel
    inputs: tuple[Any, ...]
    outputs: tuple[Variable, ...]
    in_place: bool  # Whether an output may share the buffer of an input that is read last here.


class Routine:
    """A block, ready to run on any number of rows up to the workspace's."""

    def __init__(self, block: Block, kernels: NumpyKernels, kinds: Sequence[Kind]) -> None:
        tape = _Tape(kernels)
        for step in block.steps:
            tape.add(step)
        results = tape.results(block.results, kinds, block.inputs)
        self.input_shapes = [_shape(variable) for variable in block.inputs]
        self.result_shapes = [_shape(result) for result in results]
        self.uniforms = sum(
            step.targets[0].width or 1
            for step in block.steps
            if isinstance(step, Draw) and step.sampler == "uniform"
        )
        self._allocate(tape.instructions, [*block.inputs, *results])
        inner = tape.routines
        self.length: int = len(tape.instructions) + sum(routine.length for routine in inner)
        # The most floats that one row holds at a time, which decides how many rows fit the cache.
        self.footprint: int = _floats(self._shapes) + max(
            (r.footprint + _floats(r.input_shapes + r.result_shapes) for r in inner), default=0
        )

    def _allocate(self, instructions: list[Instruction], given: list[Variable]) -> None:
        """Number the slots: the workspace, what the caller gives, then constants and buffers."""
        last_use = {
            part: place
            for place, instruction in enumerate(instructions)
            for part in (*instruction.outputs, *instruction.inputs)
            if isinstance(part, Variable)
        }
        self._constants: list[Any] = []
        self._shapes: list[Shape] = []
        numbers = sum(
            not isinstance(p, Variable) and p is not _SPACE for i in instructions for p in i.inputs
        )
        first_buffer = 1 + len(given) + numbers
        slots = {variable: 1 + index for index, variable in enumerate(given)}
        free: dict[Shape, list[int]] = defaultdict(list)

        def slot(part: Any) -> int:
            if part is _SPACE or isinstance(part, Variable):
                return 0 if part is _SPACE else slots[part]
            self._constants.append(part)
            return len(given) + len(self._constants)

        def release(parts: Sequence[Any], place: int) -> None:
            for part in dict.fromkeys(p for p in parts if isinstance(p, Variable)):
                if last_use[part] == place and slots[part] >= first_buffer:
                    free[_shape(part)].append(slots[part])

        self._calls = []
        for place, (kernel, inputs, outputs, in_place) in enumerate(instructions):
            release(inputs if in_place else (), place)
            for output in outputs:
                if output not in slots and not free[_shape(output)]:
                    free[_shape(output)].append(first_buffer + len(self._shapes))
                    self._shapes.append(_shape(output))
                if output not in slots:
                    slots[output] = free[_shape(output)].pop()
            self._calls.append((kernel, itemgetter(*map(slot, (*inputs, *outputs)))))
            release(outputs if in_place else (*inputs, *outputs), place)

    def run(self, space: Workspace, n: int, inputs: Sequence[Array], outs: Sequence[Array]) -> Any:
        """Fill `outs`. If the workspace has a tally, return the uniforms spent by each row."""
        slots = [space, *inputs, *outs, *self._constants]
        if self._shapes:
            buffers = space.borrow(self._shapes)
            slots += [buffer[:n] for buffer in buffers]
        spent = None
        if space.tally:
            outer, space.spent = space.spent, np.full(n, self.uniforms)
        for kernel, pick in self._calls:
            kernel(*pick(slots))
        if space.tally:
            spent, space.spent = space.spent, outer
        if self._shapes:
            space.give_back(self._shapes, buffers)
        return spent


def _shape(variable: Variable) -> Shape:
    return variable.kind, variable.width


def _floats(shapes: list[Shape]) -> int:
    return sum(width or 1 for _, width in shapes)


class _Tape:
    """Flattens steps to one kernel call for each operation, with explicit casts."""

    def __init__(self, kernels: NumpyKernels) -> None:
        self.kernels = kernels
        self.instructions: list[Instruction] = []
        self.routines: list[Routine] = []
        self._casts: dict[tuple[Variable, Kind], Variable] = {}

    def emit(
        self, kernel: Kernel, inputs: Sequence[Any], out: Variable, in_place: bool = True
    ) -> Variable:
        self.instructions.append(Instruction(kernel, tuple(inputs), (out,), in_place))
        return out

    def operand(self, term: Term, kind: Kind | None = "real") -> Any:
        """A variable or a number of the given kind, or of its own for None."""
        if isinstance(term, float | int):
            return (
                term
                if kind is None
                else {"real": float, "boolean": bool, "integer": int}[kind](term)
            )
        variable = term if isinstance(term, Variable) else self.compute(term, None)
        if kind is None or variable.kind == kind:
            return variable
        if (variable, kind) not in self._casts:
            self._casts[variable, kind] = self._copy(variable, kind)
        return self._casts[variable, kind]

    def _copy(self, source: Any, kind: Kind) -> Variable:
        out = Variable("copy", kind, getattr(source, "width", None))
        return self.emit(self.kernels.elementwise("copy"), [source], out)

    def array(self, term: Term) -> Variable:
        """A real variable, even for a number."""
        value = self.operand(term)
        return value if isinstance(value, Variable) else self._copy(value, "real")

    def results(
        self, terms: Sequence[Term], kinds: Sequence[Kind], inputs: Sequence[Variable]
    ) -> list[Variable]:
        """A variable of its own for each result, which is written straight to the caller's buffer."""
        taken, found = set(inputs), []
        for term, kind in zip(terms, kinds):
            value = self.operand(term, kind)
            own = isinstance(value, Variable) and value not in taken
            found.append(value if own else self._copy(value, kind))
            taken.add(found[-1])
        return found

    def compute(self, term: Any, target: Variable | None) -> Variable:
        kind: Kind = "real"
        if isinstance(term, Op):
            tests = len(term.operands) if term.name in LOGIC else int(term.name == "where")
            inputs = [self.operand(t, "boolean") for t in term.operands[:tests]]
            inputs += map(self.operand, term.operands[tests:])
            kernel = self.kernels.elementwise(term.name)
            kind = "boolean" if term.name in (*COMPARISONS, *LOGIC, "isnan") else "real"
        elif isinstance(term, Lookup):
            kernel, inputs = (
                self.kernels.lookup(term.table),
                [self.operand(*term.operands, "integer")],
            )
        elif isinstance(term, Search):
            kernel, inputs = self.kernels.search(term.table), [self.array(*term.operands)]
            kind = "integer"
        elif isinstance(term, Component):
            kernel, inputs = _component, [self.array(*term.operands), term.index]
        else:
            assert isinstance(term, Invoke)
            kernel, inputs = _invoke, [term.function, *map(self.array, term.operands)]
        return self.emit(kernel, inputs, target or Variable("t", kind))

    def add(self, step: Step) -> None:
        if isinstance(step, Assign):
            self.compute(step.operands[0], step.targets[0])
        elif isinstance(step, Draw):
            self._draw(step)
        else:
            kernel, inputs = self._general(step)
            self.instructions.append(Instruction(kernel, tuple(inputs), step.targets, False))

    def _general(self, step: Step) -> tuple[Kernel, list[Any]]:
        if isinstance(step, Check):
            holds, *shown = step.operands
            return _check, [
                step,
                self.operand(holds, "boolean"),
                *[self.operand(s, None) for s in shown],
            ]
        if isinstance(step, Stack):
            return _stack, [self.operand(operand, None) for operand in step.operands]
        if isinstance(step, Linear):
            transposed = np.ascontiguousarray(step.matrix.T)
            return _linear, [self.array(step.operands[0]), transposed, step.shift]
        if isinstance(step, Foreign):
            return _foreign, [_SPACE, step, *map(self.array, step.operands)]
        # A loop's block also gives its test, and a pair's gives two draws of its one target.
        kinds = [target.kind for target in step.targets]
        kinds.append("boolean" if CONTROLS[type(step)].has_test else "real")
        routines = [with_room(Routine, block, self.kernels, kinds) for block in step.blocks]
        self.routines += routines
        control = CONTROLS[type(step)](step, routines, self.kernels)
        return control, [_SPACE, *[self.operand(t, None) for t in step.operands], *control.inputs]

    def _draw(self, step: Draw) -> None:
        (target,) = step.targets
        if step.probabilities is not None:
            self.emit(self.kernels.categorical(step.probabilities), [_SPACE], target)
            return
        # A fixed integer stays one, because it may be past 2**53.
        values = [t if isinstance(t, int) else self.operand(t) for t in step.operands]
        standard = target if target.kind == "integer" else Variable("standard", width=target.width)
        term = _from_standard(step.sampler, standard, values)
        shape = values if target.kind == "integer" else values[: step.sampler == "gamma"]
        out = target if term is standard else standard
        self.emit(self.kernels.sampler(step.sampler), [_SPACE, *shape], out, in_place=False)
        if term is not standard:
            self.compute(term, target)


def _from_standard(sampler: str, z: Variable, values: list[Any]) -> Term:
    """A draw with these parameters, in terms of the sampler's standard draw."""
    scale: Any = 1
    shift: Any = 0
    if sampler == "normal":
        shift, scale = values
    elif sampler == "uniform":
        shift, high = values
        drawn = isinstance(shift, Variable) or isinstance(high, Variable)
        scale = high if shift == 0 else Op("subtract", (high, shift)) if drawn else high - shift
    elif sampler in ("exponential", "gamma"):
        if isinstance(values[-1], Variable):
            return Op("divide", (z, values[-1]))
        scale = 1 / values[-1]
    if isinstance(scale, float | int) and isinstance(shift, float | int):
        return z if (scale, shift) == (1, 0) else Op("affine", (z, scale, shift))
    scaled = z if scale == 1 else Op("multiply", (z, scale))
    return scaled if shift == 0 else Op("add", (scaled, shift))


def _component(vector: Array, index: int, out: Array) -> None:
    np.copyto(out, vector[:, index])


def _invoke(function: Kernel, *arguments: Array) -> None:
    np.copyto(arguments[-1], function(*arguments[:-1]))


def _stack(*arguments: Any) -> None:
    for index, column in enumerate(arguments[:-1]):
        arguments[-1][:, index] = column


def _linear(source: Array, transposed: Array, shift: Array, out: Array) -> None:
    np.matmul(source, transposed, out=out)
    out += shift


def _foreign(space: Workspace, step: Foreign, *arguments: Array) -> None:
    inputs, outs = arguments[: len(step.operands)], arguments[len(step.operands) :]
    n = len(outs[0])
    columns = np.reshape(step.function(space.stream.generator, n, *inputs), (n, len(outs))).T
    for column, out in zip(columns, outs):
        np.copyto(out, column)


def _check(step: Check, holds: Any, *shown: Any) -> None:
    if holds.all() if isinstance(holds, np.ndarray) else holds:
        return
    row = int(np.argmin(holds))
    values = [f"{value[row] if np.ndim(value) else value:.6g}" for value in shown]
    raise step.error("".join(text + value for text, value in zip(step.message, [*values, ""])))
