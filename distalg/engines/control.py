"""Steps that run an inner block on some of the rows: branches, loops and sums of copies.

Each is called with the workspace, its operands, the variables that its blocks read, and its
targets' buffers. When the workspace has a tally, a block returns the uniforms spent by each row.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from distalg.core.errors import LimitError
from distalg.engines.numpy_kernels import NumpyKernels
from distalg.engines.workspace import Array, Workspace
from distalg.plans.steps import Fold, Foreign, Paired, Repeat, Step, Switch, all_steps
from distalg.plans.terms import Invoke

if TYPE_CHECKING:
    from distalg.engines.routine import Routine

# A loop is judged once it has made the first number of proposals for one chunk, and is given up if
# it would need more than the second. Proposals made by Python code are about 200 times as dear.
_PATIENCE, _HOPELESS, _PYTHON_COST = 2 * 10**7, 10**9, 200
_MAX_COPIES = 10**10
_SORTED_BRANCHES = 8


class Control:
    """Shared plumbing. `inputs` are the outer variables that any of the blocks read."""

    has_test = False

    def __init__(self, step: Any, routines: Sequence[Routine], kernels: NumpyKernels) -> None:
        self.step, self.routines, self.kernels = step, routines, kernels
        self.inputs = list(dict.fromkeys(v for block in step.blocks for v in block.inputs))
        self._places = [[self.inputs.index(v) for v in block.inputs] for block in step.blocks]

    def __call__(self, space: Workspace, *arguments: Any) -> None:
        first, last = len(self.step.operands), len(arguments) - len(self.step.targets)
        self.run(space, arguments[first:last], arguments[last:], *arguments[:first])

    def run(
        self, space: Workspace, inputs: Sequence[Array], outs: Sequence[Array], *_: Any
    ) -> None:
        raise NotImplementedError

    @contextmanager
    def inner(
        self, space: Workspace, index: int, inputs: Sequence[Array], rows: Array | int
    ) -> Iterator[tuple[list[Array], Any]]:
        """Run a block on chosen rows, or on a number of rows as they are, and lend its results."""
        routine, count = self.routines[index], rows if isinstance(rows, int) else len(rows)
        given = [inputs[place] for place in self._places[index]]
        shapes = routine.result_shapes + ([] if isinstance(rows, int) else routine.input_shapes)
        buffers = space.borrow(shapes)
        views = [buffer[:count] for buffer in buffers]
        results, gathered = views[: len(routine.result_shapes)], views[len(routine.result_shapes) :]
        for source, out in zip(given, gathered):
            self.kernels.gather(source, rows, out)  # type: ignore[arg-type]
        yield results, routine.run(space, count, gathered or given, results)
        space.give_back(shapes, buffers)


class Branches(Control):
    def run(
        self, space: Workspace, inputs: Sequence[Array], outs: Sequence[Array], *rest: Any
    ) -> None:
        for index, rows in self._groups(*rest):
            with self.inner(space, index, inputs, rows) as (results, spent):
                for result, out in zip(results, outs):
                    self.kernels.scatter(result, rows, out)
                if space.tally:
                    space.spent[rows] += spent

    def _groups(self, selector: Array) -> Iterator[tuple[int, Array]]:
        count = len(self.routines)
        if count <= _SORTED_BRANCHES:
            groups = [self.kernels.positions(selector == index) for index in range(count)]
        else:
            labels = selector.astype(np.min_scalar_type(count))
            groups = np.split(labels.argsort(kind="stable"), np.bincount(labels).cumsum()[:-1])
        return ((index, rows) for index, rows in enumerate(groups) if len(rows))


class Loop(Control):
    has_test = True

    def __init__(self, step: Repeat, routines: Sequence[Routine], kernels: NumpyKernels) -> None:
        super().__init__(step, routines, kernels)
        slow = any(map(_calls_python, all_steps(step.blocks[0])))
        self._cost = _PYTHON_COST if slow else max(1, routines[0].length // 16)

    def run(
        self, space: Workspace, inputs: Sequence[Array], outs: Sequence[Array], *_: Any
    ) -> None:
        n = len(outs[0])
        trials = np.zeros(n, dtype=np.int64) if space.tally else None
        (self._row_by_row if inputs else self._pooled)(space, inputs, outs, trials)
        if space.tally and trials is not None:
            space.tally.trials[self.step].append(trials)

    def _pooled(
        self, space: Workspace, _: Any, outs: Sequence[Array], trials: Array | None
    ) -> None:
        """All rows have one law, so any accepted proposal can fill the next row."""
        n, filled, proposed = len(outs[0]), 0, 0
        rate = self.step.rate or 0.5
        while filled < n:
            self._judge(space, proposed, filled, proposed * n / (filled + 1))
            wanted = n - filled
            batch = min(space.rows, int((wanted + 3 * wanted**0.5) / rate) + 1)
            with self.inner(space, 0, (), batch) as ((*results, accepted), spent):
                rows = self.kernels.positions(accepted)[:wanted]
                for result, out in zip(results, outs):
                    self.kernels.gather(result, rows, out[filled : filled + len(rows)])
            if trials is not None:
                # Proposals after the last accepted one count for the next row, if there is one.
                ends = rows if len(rows) == wanted else np.append(rows, batch - 1)
                place = slice(filled, filled + len(ends))
                trials[place] += np.diff(ends, prepend=-1)
                space.spent[place] += np.diff(spent.cumsum()[ends], prepend=0)
            filled, proposed = filled + len(rows), proposed + batch
            rate = (filled + 1) / (proposed + 1)

    def _row_by_row(
        self, space: Workspace, inputs: Sequence[Array], outs: Sequence[Array], trials: Array | None
    ) -> None:
        """Each row has its own law. As rows finish, the others get several proposals a batch."""
        n = len(outs[0])
        pending, proposed, in_vain, tries = np.arange(n), 0, 0, 1
        while len(pending):
            self._judge(space, proposed, n - len(pending), max(proposed, in_vain * 51))
            count = len(pending)
            with self.inner(space, 0, inputs, pending.repeat(tries)) as ((*results, ok), spent):
                table = ok.reshape(count, tries)
                first, done = table.argmax(axis=1), table.any(axis=1)
                chosen = (np.arange(count) * tries + first)[done]
                for result, out in zip(results, outs):
                    out[pending[done]] = result[chosen]
            if trials is not None:
                used = np.where(done, first + 1, tries)
                trials[pending] += used
                totals = spent.reshape(count, tries).cumsum(axis=1)
                space.spent[pending] += totals[np.arange(count), used - 1]
            pending, proposed = pending[~done], proposed + count * tries
            in_vain = 0 if len(chosen) else in_vain + count * tries
            if 4 * len(chosen) < count:
                tries = min(2 * tries, space.rows // max(len(pending), 1))

    def _judge(self, space: Workspace, proposed: int, accepted: int, foreseen: float) -> None:
        space.poll()
        if proposed * self._cost > _PATIENCE and foreseen * self._cost > _HOPELESS:
            raise LimitError(
                f"A rejection loop accepted {accepted:,} of {proposed:,} proposals (an acceptance "
                f"rate of {accepted / proposed:.2g}), so it would not finish. The event may be "
                "impossible. Use Truncated for a range of one variable, or a proposal that is "
                "nearer to the target."
            )


class Copies(Control):
    def run(
        self, space: Workspace, inputs: Sequence[Array], outs: Sequence[Array], *rest: Any
    ) -> None:
        (counts,), n = rest, len(outs[0])
        if (np.sum(counts, dtype=float) if np.ndim(counts) else counts * n) > _MAX_COPIES:
            raise LimitError(
                f"A sum of up to {np.max(counts):,.0f} copies would need more than "
                f"{_MAX_COPIES:,} draws for one chunk. Use a normal approximation."
            )
        if np.ndim(counts) == 0 and counts >= 1 and (counts <= 4 or n >= 1000):
            self._in_layers(space, inputs, outs, int(counts))
        else:
            self._end_to_end(space, inputs, outs, np.broadcast_to(counts, n).astype(np.int64))

    def _in_layers(
        self, space: Workspace, inputs: Sequence[Array], outs: Sequence[Array], count: int
    ) -> None:
        combine, copy = map(self.kernels.elementwise, (self.step.operation, "copy"))
        for layer in range(count):
            space.poll()
            with self.inner(space, 0, inputs, len(outs[0])) as (results, spent):
                for result, out in zip(results, outs):
                    combine(out, result, out) if layer else copy(result, out)
                if space.tally:
                    space.spent += spent

    def _end_to_end(
        self, space: Workspace, inputs: Sequence[Array], outs: Sequence[Array], counts: Array
    ) -> None:
        """Lay all rows' copies end to end, draw them a batch at a time, and reduce each stretch."""
        combine = getattr(np, self.step.operation)
        owners = self.kernels.positions(counts > 0)
        ends = counts[owners].cumsum()
        starts, total = ends - counts[owners], int(counts.sum())
        neutral = {"add": 0, "minimum": np.inf, "maximum": -np.inf}[self.step.operation]
        totals = np.full((len(outs), len(owners)), neutral, dtype=float)
        for start in range(0, total, space.rows):
            space.poll()
            size = min(space.rows, total - start)
            part = slice(ends.searchsorted(start, "right"), ends.searchsorted(start + size) + 1)
            offsets = np.maximum(starts[part] - start, 0)
            rows = owners[part].repeat(np.diff(offsets, append=size)) if inputs else size
            with self.inner(space, 0, inputs, rows) as (results, spent):
                for result, running in zip(results, totals[:, part]):
                    combine(running, combine.reduceat(result, offsets), out=running)
                if space.tally:
                    space.spent[owners[part]] += np.add.reduceat(spent, offsets)
        for running, out in zip(totals, outs):
            out.fill(0)
            self.kernels.scatter(running, owners, out)


class Pairs(Control):
    def run(
        self, space: Workspace, inputs: Sequence[Array], outs: Sequence[Array], *_: Any
    ) -> None:
        (out,) = outs
        with self.inner(space, 0, (), (len(out) + 1) // 2) as ((first, second), spent):
            out[::2], out[1::2] = first, second[: len(out) // 2]
            if space.tally:
                shares = np.column_stack([spent - spent // 2, spent // 2]).ravel()
                shares[len(out) - 1] += shares[len(out) :].sum()
                space.spent += shares[: len(out)]


CONTROLS: dict[type[Step], type[Control]] = {
    Switch: Branches,
    Repeat: Loop,
    Fold: Copies,
    Paired: Pairs,
}


def _calls_python(part: Any) -> bool:
    return isinstance(part, Foreign | Invoke) or any(
        map(_calls_python, getattr(part, "operands", ()))
    )
