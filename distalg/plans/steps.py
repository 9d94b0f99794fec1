"""The steps of a plan: assignments, and a few ways to run a list of them on chosen draws.

Every step has `targets`, which it assigns once, `operands`, and `blocks` of inner steps. An inner
step may read any variable that was assigned before its block.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, Literal

import attrs

from distalg.core import generics
from distalg.core.errors import DistalgError
from distalg.core.scalars import Floats
from distalg.plans.plan_terms import Term, Variable, variables_in

# The basic samplers, with their parameters and those parameters' standard values.
SAMPLERS: dict[str, dict[str, float | None]] = {
    "uniform": {"low": 0, "high": 1},
    "normal": {"mu": 0, "sigma": 1},
    "exponential": {"rate": 1},
    "gamma": {"shape": None, "rate": 1},
    "poisson": {"rate": None},
    "binomial": {"n": None, "p": None},
    "hypergeometric": {"good": None, "bad": None, "draws": None},
    "integers": {"low": None, "high": None},
    "categorical": {},
}


@attrs.frozen(eq=False)
class Block:
    """Steps, and the terms that they lead to."""

    steps: tuple[Step, ...]
    results: tuple[Term, ...]
    inputs: tuple[Variable, ...] = attrs.field(init=False, repr=False)

    @inputs.default
    def _inputs(self) -> tuple[Variable, ...]:
        """The variables that the block reads from outside, once each."""
        own = {target for step in self.steps for target in step.targets}
        mentions = [variable for step in self.steps for variable in reads(step)]
        mentions += variables_in(self.results)
        return tuple(variable for variable in dict.fromkeys(mentions) if variable not in own)


@attrs.frozen(eq=False, repr=False)
class Step:
    """One step of a plan. `note` is a remark for the reader."""

    targets: tuple[Variable, ...]
    operands: tuple[Term, ...]
    blocks: tuple[Block, ...] = attrs.field(default=(), kw_only=True)
    note: str = attrs.field(default="", kw_only=True)

    def __repr__(self) -> str:
        return str(generics.text(self, False))


@attrs.frozen(eq=False, repr=False)
class Assign(Step):
    """The one target is the one operand."""


@attrs.frozen(eq=False, repr=False)
class DrawStep(Step):
    """A fresh draw from one of `SAMPLERS`; for a vector target, one for each entry.

    The operands are its parameters. A categorical draw has `probabilities` instead.
    """

    sampler: str
    probabilities: Floats | None = None


@attrs.frozen(eq=False, repr=False)
class Foreign(Step):
    """Draws by Python: `function(generator, n, *operands)` gives a column for each target."""

    name: str
    function: Callable[..., Any]


@attrs.frozen(eq=False, repr=False)
class Check(Step):
    """Raise `error` unless the first operand holds.

    The other operands' values at a failing draw go between the parts of `message`.
    """

    claim: str
    message: tuple[str, ...]
    error: type[DistalgError]


@attrs.frozen(eq=False, repr=False)
class Stack(Step):
    """The target is the vector of the operands."""


@attrs.frozen(eq=False, repr=False)
class Linear(Step):
    """The target is `matrix @ operand + shift`."""

    matrix: Floats
    shift: Floats


@attrs.frozen(eq=False, repr=False)
class Switch(Step):
    """Each draw runs only the block that the operand numbers (false is 0, and true is 1)."""


@attrs.frozen(eq=False, repr=False)
class Repeat(Step):
    """Run the block until its last result is true; the others become the targets.

    `rate` is the expected acceptance rate, if it is known. It only sizes the batches.
    """

    rate: float | None = None
    remark: str = ""


@attrs.frozen(eq=False, repr=False)
class Fold(Step):
    """Combine the results of as many runs of the block as the operand says. No runs give 0."""

    operation: Literal["add", "minimum", "maximum"]


@attrs.frozen(eq=False, repr=False)
class Paired(Step):
    """One run of the block, which reads nothing from outside, gives two draws of the target."""


def reads(step: Step) -> Iterator[Variable]:
    """Each mention, by the step or inside it, of a variable from before the step."""
    yield from variables_in(step.operands)
    for block in step.blocks:
        yield from block.inputs


def all_steps(block: Block) -> Iterator[Step]:
    """Every step, inner ones included, in the order in which they are written."""
    stack = list(reversed(block.steps))
    while stack:
        yield (step := stack.pop())
        stack += reversed([inner for part in step.blocks for inner in part.steps])


@attrs.frozen(eq=False)
class Listing:
    """A whole plan: a block with a result for each variable of a draw.

    `whole` says which results are whole numbers, and `names` is None unless the draw is a joint's.
    """

    block: Block
    whole: tuple[bool, ...]
    names: tuple[str, ...] | None
