"""From steps to instructions: one kernel call for each operation, with explicit casts."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from distalg.core.operations import LOGIC, NUMERIC
from distalg.engines.control import CONTROLS
from distalg.engines.instructions import SPACE, Instruction
from distalg.engines.numpy_kernels import Kernel, LinearKernel, NumpyKernels
from distalg.engines.workspace import Array, Workspace
from distalg.plans.plan_terms import (
    CONDITIONS,
    Component,
    Invoke,
    Kind,
    Lookup,
    Op,
    TableSearch,
    Term,
    Variable,
)
from distalg.plans.steps import Assign, Block, Check, DrawStep, Foreign, Linear, Stack, Step

_NUMBERS = {"real": float, "boolean": bool, "integer": int}


class Flattener:
    """Collects a block's instructions. `nested` makes the routine of an inner block."""

    def __init__(
        self, kernels: NumpyKernels, nested: Callable[[Block, Sequence[Kind]], Any]
    ) -> None:
        self.instructions: list[Instruction] = []
        self._kernels, self._nested = kernels, nested
        self._casts: dict[tuple[Variable, Kind], Variable] = {}
        self._large: set[Variable] = set()  # Counts that may have more bits than a float.

    def add(self, step: Step) -> None:
        """Append a step's instructions."""
        if isinstance(step, Assign):
            self._compute(step.operands[0], step.targets[0])
        elif isinstance(step, DrawStep):
            self._draw(step)
        else:
            kernel, inputs = self._general(step)
            self.instructions.append(Instruction(kernel, tuple(inputs), step.targets, False))

    def results(
        self, terms: Sequence[Term], kinds: Sequence[Kind], inputs: Sequence[Variable]
    ) -> list[Variable]:
        """A variable of its own for each result, to be written straight to the caller's buffer."""
        taken, found = set(inputs), []
        for term, kind in zip(terms, kinds):
            value = self._operand(term, kind)
            own = isinstance(value, Variable) and value not in taken
            found.append(value if own else self._copy(value, kind))
            taken.add(found[-1])
        return found

    def _emit(
        self, kernel: Any, inputs: Sequence[Any], out: Variable, in_place: bool = True
    ) -> Variable:
        self.instructions.append(Instruction(kernel, tuple(inputs), (out,), in_place))
        return out

    def _operand(self, term: Term, kind: Kind | None = "real") -> Any:
        """A variable or a number of the given kind, or of its own for None."""
        if isinstance(term, float | int):
            return term if kind is None else _NUMBERS[kind](term)
        variable = term if isinstance(term, Variable) else self._compute(term, None)
        if kind is None or variable.kind == kind:
            return variable
        if (variable, kind) not in self._casts:
            self._casts[variable, kind] = self._copy(variable, kind)
        return self._casts[variable, kind]

    def _copy(self, source: Any, kind: Kind, out: Variable | None = None) -> Variable:
        out = out or Variable("copy", kind, getattr(source, "width", None))
        return self._emit(self._kernels.cast(getattr(source, "kind", kind), kind), [source], out)

    def _array(self, term: Term) -> Variable:
        """A real variable, even for a number."""
        value = self._operand(term)
        return value if isinstance(value, Variable) else self._copy(value, "real")

    def _compute(self, term: Any, target: Variable | None) -> Variable:
        kernel, inputs, kind = self._call_for(term)
        return self._emit(kernel, inputs, target or Variable("t", kind))

    def _call_for(self, term: Any) -> tuple[Any, list[Any], Kind]:
        kernels, first = self._kernels, term.operands[0] if term.operands else 0
        if isinstance(term, Op):
            if term.name in ("add", "subtract", "affine") and self._large & set(term.operands):
                return partial(_in_two_parts, term.name), self._as_they_are(term.operands), "real"
            if term.name == "where" and term.operands[1:] == (1, 0):
                return kernels.cast("boolean", "real"), [self._operand(first, "boolean")], "real"
            tests = len(term.operands) if term.name in LOGIC else int(term.name == "where")
            inputs = [self._operand(test, "boolean") for test in term.operands[:tests]]
            inputs += map(self._operand, term.operands[tests:])
            kind: Kind = "boolean" if term.name in CONDITIONS else "real"
            return kernels.elementwise(term.name), inputs, kind
        if isinstance(term, Lookup):
            return kernels.lookup(term.table), [self._operand(first, "integer")], "real"
        if isinstance(term, TableSearch):
            return kernels.search(term.table), [self._array(first)], "integer"
        if isinstance(term, Component):
            return _component, [self._array(first), term.index], "real"
        assert isinstance(term, Invoke)
        return _invoke, [term.function, *map(self._array, term.operands)], "real"

    def _general(self, step: Step) -> tuple[Kernel, list[Any]]:
        if isinstance(step, Check):
            holds, *shown = step.operands
            return _check, [step, self._operand(holds, "boolean"), *self._as_they_are(shown)]
        if isinstance(step, Stack):
            return _stack, self._as_they_are(step.operands)
        if isinstance(step, Linear):
            return LinearKernel(step.matrix, step.shift), [self._array(step.operands[0])]
        if isinstance(step, Foreign):
            return _foreign, [SPACE, step, *map(self._array, step.operands)]
        # A loop's block also gives its test, and a pair's gives two draws of its one target.
        kinds = [target.kind for target in step.targets]
        kinds.append("boolean" if CONTROLS[type(step)].has_test else "real")
        routines = [self._nested(block, kinds) for block in step.blocks]
        control = CONTROLS[type(step)](step, routines, self._kernels)
        return control, [SPACE, *self._as_they_are(step.operands), *control.inputs]

    def _as_they_are(self, terms: Sequence[Term]) -> list[Any]:
        return [self._operand(term, None) for term in terms]

    def _draw(self, step: DrawStep) -> None:
        (target,) = step.targets
        if step.probabilities is not None:
            self._emit(self._kernels.categorical(step.probabilities), [SPACE], target)
        elif target.kind == "integer":
            # Integers stay integers, because they may be past 2**53.
            values = self._as_they_are(step.operands)
            if any(isinstance(value, Variable) or abs(value) > 2**52 for value in values):
                self._large.add(target)
            if any(isinstance(value, Variable) for value in values):
                self._emit(self._kernels.count(step.sampler), [SPACE, *values], target, False)
            else:
                self._emit(self._kernels.fixed_count(step.sampler, values), [SPACE], target)
        else:
            values = list(map(self._operand, step.operands))
            standard = Variable("standard", width=target.width)
            term = _from_standard(step.sampler, standard, values)
            inputs = [SPACE, values[0]] if step.sampler == "gamma" else [SPACE]
            out = target if term is standard else standard
            self._emit(self._kernels.sampler(step.sampler), inputs, out, False)
            if term is not standard:
                self._compute(term, target)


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
    elif isinstance(values[-1], Variable):
        return Op("divide", (z, values[-1]))
    else:
        scale = 1 / values[-1]
    if isinstance(scale, float | int) and isinstance(shift, float | int):
        return z if (scale, shift) == (1, 0) else Op("affine", (z, scale, shift))
    scaled = z if scale == 1 else Op("multiply", (z, scale))
    return scaled if shift == 0 else Op("add", (scaled, shift))


def _in_two_parts(name: str, *arguments: Any) -> None:
    """A sum in which large counts may cancel. Their lowest bits, which floats drop, come last."""
    *operands, out = arguments
    lows = [x & 2047 if getattr(x, "dtype", None) == np.int64 else 0 for x in operands]
    highs = [1.0 * (x - low) for x, low in zip(operands, lows)]
    if name == "affine":
        np.add(highs[0] * highs[1] + highs[2], lows[0] * highs[1], out=out)
    else:
        np.add(NUMERIC[name](*highs), NUMERIC[name](*lows), out=out)


def _component(vector: Array, index: int, out: Array) -> None:
    np.copyto(out, vector[:, index])


def _invoke(function: Kernel, *arguments: Array) -> None:
    np.copyto(arguments[-1], function(*arguments[:-1]))


def _stack(*arguments: Any) -> None:
    for index, column in enumerate(arguments[:-1]):
        arguments[-1][:, index] = column


def _foreign(space: Workspace, step: Foreign, *arguments: Array) -> None:
    inputs, outs = arguments[: len(step.operands)], arguments[len(step.operands) :]
    n = len(outs[0])
    columns = np.reshape(step.function(space.stream.generator, n, *inputs), (n, len(outs))).T
    for column, out in zip(columns, outs):
        np.copyto(out, column)


def _check(step: Check, holds: Any, *shown: Any) -> None:
    row = int(holds.argmin()) if isinstance(holds, np.ndarray) else 0
    if holds[row] if isinstance(holds, np.ndarray) else holds:
        return
    values = [f"{value[row] if np.ndim(value) else value:.6g}" for value in shown]
    raise step.error("".join(text + value for text, value in zip(step.message, [*values, ""])))
