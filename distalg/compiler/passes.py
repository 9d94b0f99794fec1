"""From a law to finished steps: dead ones go, affine ones join draws, and lines become readable."""

import keyword
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import chain

import attrs

from distalg.compiler.builder import PlanBuilder
from distalg.compiler.lowering import lower
from distalg.compiler.values import range_of
from distalg.core.distribution import Distribution
from distalg.core.isolation import in_turn
from distalg.core.operations import NUMERIC
from distalg.core.stack import with_room
from distalg.plans.plan_terms import Op, Term, Variable, variables_in
from distalg.plans.steps import (
    SAMPLERS,
    Assign,
    Block,
    Check,
    DrawStep,
    Listing,
    Repeat,
    Step,
    Switch,
    reads,
)

_LINE_OPERATIONS = 10
# Names that a printed plan, or its Python, uses for something else.
_RESERVED = frozenset(
    [*NUMERIC, *SAMPLERS, *keyword.kwlist, "np", "special", "rng", "size", "sample"]
).union(["abs", "bool", "float", "int", "len", "range", "RuntimeError", "ValueError"])


@in_turn
def listing_of(law: Distribution, builder: PlanBuilder) -> Listing:
    """The finished steps that draw from a law."""
    layout = law._layout
    groups = layout.split(lower(law, builder, {}))
    results = [
        builder.term(builder.named(group[0], "x")) if width is None else builder.vector(group)
        for group, width in zip(groups, layout.widths)
    ]
    whole = [all(range_of(entry).denominator == 1 for entry in group) for group in groups]
    block = optimise_block(Block(tuple(builder.steps), tuple(results)), builder.labelled)
    return Listing(block, tuple(whole), layout.names)


def optimise_block(block: Block, labelled: set[Variable]) -> Block:
    """Every pass, in order. `labelled` variables have a user's name, and keep their own line."""
    block = _inside_out(block, lambda part: _inline(_fuse(_prune(part), labelled), labelled))
    _Namer(labelled).name(block)
    return block


def _inside_out(block: Block, change: Callable[[Block], Block]) -> Block:
    steps = [
        attrs.evolve(step, blocks=tuple(with_room(_inside_out, b, change) for b in step.blocks))
        if step.blocks
        else step
        for step in block.steps
    ]
    return change(Block(tuple(steps), block.results))


def _uses(block: Block) -> Counter[Variable]:
    return Counter(chain(variables_in(block.results), *map(reads, block.steps)))


def _prune(block: Block) -> Block:
    """Drop the steps, draws included, whose targets nothing reads."""
    live, kept = set(variables_in(block.results)), []
    for step in reversed(block.steps):
        if isinstance(step, Check) or not live.isdisjoint(step.targets):
            live.update(reads(step))
            kept.append(step)
    return Block(tuple(reversed(kept)), block.results)


def _fuse(block: Block, labelled: set[Variable]) -> Block:
    """Turn a standard draw and its one affine use into a draw with those parameters."""
    uses, steps = _uses(block), dict(enumerate(block.steps))
    draws: dict[Term, tuple[int, DrawStep]] = {}
    for place, step in enumerate(block.steps):
        if isinstance(step, DrawStep) and uses[x := step.targets[0]] == 1 and x not in labelled:
            draws[x] = place, step
        term = step.operands[0] if isinstance(step, Assign) else None
        if isinstance(term, Op) and term.name == "affine" and term.operands[0] in draws:
            origin, draw = draws[term.operands[0]]
            operands = _moved_parameters(draw, *term.operands[1:])
            if operands is not None:
                if step.targets[0].name == "t":
                    step.targets[0].name = draw.targets[0].name
                steps[origin] = attrs.evolve(draw, targets=step.targets, operands=operands)
                del steps[place]
    return Block(tuple(steps.values()), block.results)


def _moved_parameters(draw: DrawStep, scale: Term, shift: Term) -> tuple[Term, ...] | None:
    assert isinstance(scale, float) and isinstance(shift, float)
    if scale < 0:
        return None
    if draw.sampler == "normal" and draw.operands == (0, 1):
        return shift, scale
    if draw.sampler == "uniform" and draw.operands == (0, 1) and abs(shift) <= 4 * scale:
        return shift, shift + scale
    if draw.sampler in ("exponential", "gamma") and draw.operands[-1] == 1 and shift == 0:
        return *draw.operands[:-1], 1 / scale
    return None


def _inline(block: Block, labelled: set[Variable]) -> Block:
    """Write a value that is used once in the place where it is used."""
    uses = _uses(block)
    waiting: dict[Variable, tuple[int, Term, int]] = {}
    steps: dict[int, Step] = {}

    def expand(terms: Iterable[Term], room: int) -> tuple[tuple[Term, ...], int]:
        written = []
        for term in terms:
            if isinstance(term, Variable) and term in waiting and waiting[term][2] <= room:
                place, term, size = waiting.pop(term)
                room -= size
                del steps[place]
            written.append(term)
        return tuple(written), room

    for place, step in enumerate(block.steps):
        if isinstance(step, Assign):
            (target,), (term,) = step.targets, step.operands
            assert not isinstance(term, Variable | float | int)
            operands, room = expand(term.operands, _LINE_OPERATIONS - 1)
            if room < _LINE_OPERATIONS - 1:
                term = attrs.evolve(term, operands=operands)  # type: ignore[arg-type]
                step = Assign(step.targets, (term,), note=step.note)
            if uses[target] == 1 and target not in labelled and not step.note:
                waiting[target] = place, term, _LINE_OPERATIONS - room
        elif not isinstance(step, Switch) and not waiting.keys().isdisjoint(step.operands):
            step = attrs.evolve(step, operands=expand(step.operands, _LINE_OPERATIONS)[0])
        steps[place] = step
    # A loop's test reads best on its `until` line.
    last = block.results[-1]
    is_test = isinstance(last, Variable) and last.kind == "boolean"
    results = (*block.results[:-1], *(expand([last], _LINE_OPERATIONS)[0] if is_test else [last]))
    return Block(tuple(steps.values()), results)


class _Namer:
    """Gives each variable a name that is a plain identifier, and is not in use."""

    def __init__(self, labelled: set[Variable]) -> None:
        self.labelled = labelled
        self.taken = set(_RESERVED)
        self.wanted = {variable.name for variable in labelled}
        self.counts: Counter[str] = Counter()
        self.done: set[Variable] = set()

    def name(self, block: Block) -> None:
        for step in block.steps:
            for target in step.targets:
                self._choose(target)
            for inner in step.blocks:
                if isinstance(step, Repeat | Switch):
                    self._share(step, inner)
                with_room(self.name, inner)

    def _share(self, step: Step, inner: Block) -> None:
        """An inner result takes the name of the target that it becomes."""
        for target, result in zip(step.targets, inner.results):
            if isinstance(result, Variable) and result not in self.done:
                result.name = target.name
                self.done.add(result)

    def _choose(self, variable: Variable) -> None:
        if variable in self.done:
            return
        usable = variable.name.isidentifier() and variable.name.isascii()
        name = stem = variable.name if usable and not variable.name.startswith("_") else "x"
        while name in self.taken or (name in self.wanted and variable not in self.labelled):
            self.counts[stem] += 1
            name = f"{stem}{'_' * stem[-1].isdigit()}{self.counts[stem] + 1}"
        variable.name = name
        self.taken.add(name)
        self.done.add(variable)
