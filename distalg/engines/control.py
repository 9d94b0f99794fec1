"""Steps that run an inner block on some of the rows: branches, loops and sums of copies.

Each is called with the workspace, its operands, the variables that its blocks read, and its
targets' buffers. When the workspace has a tally, a block returns the uniforms spent by each row.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from distalg.core.errors import LimitError
from distalg.engines.numpy_kernels import NumpyKernels
from distalg.engines.workspace import Array, Workspace
from distalg.numeric.work_limit import spend
from distalg.plans.plan_terms import Invoke
from distalg.plans.steps import Fold, Foreign, Paired, Repeat, Step, Switch, all_steps

if TYPE_CHECKING:
    from distalg.engines.routine import Routine

Arrays = Sequence[Array]

# Limits on work count this many rows of a chunk at most, so that both engines refuse alike.
_JUDGED_ROWS = 2**15
# A loop is judged once it has made the first number of proposals for one chunk, and is given up if
# it would need more than the second. Proposals made by Python code are about 200 times as dear.
_PATIENCE, _HOPELESS, _PYTHON_COST = 2 * 10**7, 10**9, 200
_MAX_COPIES = 10**10
_MOSTLY = 0.9  # An acceptance rate.
_SORTED_BRANCHES = 4
_NO_ROWS = np.zeros(0, dtype=np.int64)
_LAYER_ROWS = 1000  # A layer of fewer rows would mostly pay for its calls.
_MOST_LAYERS = 254  # For drawn counts, which are sorted as bytes.


class Control:
    """Shared plumbing. `inputs` are the outer variables that any of the blocks read."""

    has_test = False

    def __init__(self, step: Any, routines: Sequence[Routine], kernels: NumpyKernels) -> None:
        self.step, self.routines, self.kernels = step, routines, kernels
        self.inputs = list(dict.fromkeys(v for block in step.blocks for v in block.inputs))
        places = {variable: place for place, variable in enumerate(self.inputs)}
        self._places = [[places[v] for v in block.inputs] for block in step.blocks]

    def __call__(self, space: Workspace, *arguments: Any) -> None:
        first, last = len(self.step.operands), len(arguments) - len(self.step.targets)
        top = space.top
        self.run(space, arguments[first:last], arguments[last:], *arguments[:first])
        space.top = top

    def run(self, space: Workspace, inputs: Arrays, outs: Arrays, *operands: Any) -> None:
        """Fill `outs`."""
        raise NotImplementedError

    def _inner(
        self, space: Workspace, inputs: Arrays, rows: Array | int, index: int = 0
    ) -> tuple[list[Array], Any]:
        """Run a block on chosen rows, or on the first few. Its results last until the next run."""
        top, count = space.top, rows if isinstance(rows, int) else len(rows)
        results = space.borrow(self.routines[index].result_shapes, count)
        spent = self._into(space, inputs, rows, results, index)
        space.top = top
        return results, spent

    def _into(
        self, space: Workspace, inputs: Arrays, rows: Array | int, outs: Arrays, index: int = 0
    ) -> Any:
        routine, top = self.routines[index], space.top
        if isinstance(rows, int):
            given = [inputs[place][:rows] for place in self._places[index]]
        else:
            given = space.borrow(routine.input_shapes, len(rows))
            for place, buffer in zip(self._places[index], given):
                self.kernels.gather(inputs[place], rows, buffer)
        spend(len(outs[0]) * routine.length / 40)  # Draws for a second opinion have a limit.
        spent = routine.run(space, len(outs[0]), given, outs)
        space.top = top
        return spent

    def _add_spent(self, space: Workspace, rows: Any, spent: Array) -> None:
        if space.tally:
            space.spent[rows] += spent


class SwitchControl(Control):
    """Rows are grouped by block. Each block writes its stretch, and one pass puts them back."""

    def __init__(self, step: Switch, routines: Sequence[Routine], kernels: NumpyKernels) -> None:
        super().__init__(step, routines, kernels)
        # A block without steps only copies, which is quicker for all rows than for chosen ones.
        empty = [index for index, block in enumerate(step.blocks) if not block.steps]
        self._filler = empty[0] if empty and len(routines) <= _SORTED_BRANCHES else None

    def run(self, space: Workspace, inputs: Arrays, outs: Arrays, *operands: Any) -> None:
        if self._filler is not None:
            self._into(space, inputs, len(outs[0]), outs, self._filler)
        order, ends = self._grouped(*operands)
        results = space.borrow(self.routines[0].result_shapes, len(order))
        for index, (start, end) in enumerate(zip([0, *ends], ends)):
            if start < end:
                rows = order[start:end]
                spent = self._into(space, inputs, rows, [r[start:end] for r in results], index)
                self._add_spent(space, rows, spent)
        for result, out in zip(results, outs):
            self.kernels.scatter(result, order, out)

    def _grouped(self, selector: Array) -> tuple[Array, list[int]]:
        count = len(self.routines)
        if count > _SORTED_BRANCHES:
            order, ends = self.kernels.ranking(selector, count)
            return order, ends.tolist()
        labels = selector.view(np.int8) if selector.dtype == bool else selector.astype(np.int8)
        groups = [
            _NO_ROWS if index == self._filler else (labels == index).nonzero()[0]
            for index in range(count)
        ]
        return np.concatenate(groups), list(itertools.accumulate(map(len, groups)))


class RepeatControl(Control):
    """Proposals are made in batches, from which the accepted ones are gathered."""

    has_test = True

    def __init__(self, step: Repeat, routines: Sequence[Routine], kernels: NumpyKernels) -> None:
        super().__init__(step, routines, kernels)
        slow = any(map(calls_python, all_steps(step.blocks[0])))
        self._cost = _PYTHON_COST if slow else max(1, routines[0].length // 16)

    def run(self, space: Workspace, inputs: Arrays, outs: Arrays, *operands: Any) -> None:
        trials = np.zeros(len(outs[0]), dtype=np.int64) if space.tally else None
        if inputs:
            self._row_by_row(space, inputs, outs, trials)
        elif (self.step.rate or 0) > _MOSTLY and len(outs[0]) >= 4 * _LAYER_ROWS:
            self._in_place(space, outs, trials)
        else:
            self._pooled(space, outs, trials, space.spent)
        if space.tally and trials is not None:
            space.tally.trials[self.step].append(trials)

    def _in_place(self, space: Workspace, outs: Arrays, trials: Array | None) -> None:
        """Nearly every first proposal is kept, so those go straight to their rows."""
        n, shapes = len(outs[0]), self.routines[0].result_shapes
        (accepted,) = space.borrow(shapes[-1:], n)
        self._add_spent(space, slice(n), self._into(space, (), n, [*outs, accepted]))
        holes = (~accepted).nonzero()[0]
        patches = space.borrow(shapes[:-1], len(holes))
        more_trials, more_spent = np.zeros((2, len(holes)), dtype=np.int64)
        self._pooled(space, patches, None if trials is None else more_trials, more_spent)
        for patch, out in zip(patches, outs):
            self.kernels.scatter(patch, holes, out)
        if trials is not None:
            trials += 1
            trials[holes] += more_trials
            space.spent[holes] += more_spent

    def _pooled(self, space: Workspace, outs: Arrays, trials: Array | None, used: Array) -> None:
        """All rows have one law, so any accepted proposal can fill the next row."""
        n, filled, proposed = len(outs[0]), 0, 0
        rate = self.step.rate or 0.5
        while filled < n:
            self._judge(proposed, filled, proposed * min(n, _JUDGED_ROWS) / (filled + 1))
            wanted = n - filled
            batch = min(space.rows, int((wanted + 3 * (wanted * abs(1 - rate)) ** 0.5) / rate) + 1)
            (*results, accepted), spent = self._inner(space, (), batch)
            rows = accepted.nonzero()[0][:wanted]
            for result, out in zip(results, outs):
                self.kernels.gather(result, rows, out[filled : filled + len(rows)])
            if trials is not None:
                # Proposals after the last accepted one count for the next row, if there is one.
                ends = rows if len(rows) == wanted else np.append(rows, batch - 1)
                place = slice(filled, filled + len(ends))
                trials[place] += np.diff(ends, prepend=-1)
                used[place] += np.diff(spent.cumsum()[ends], prepend=0)
            filled, proposed = filled + len(rows), proposed + batch
            rate = (filled + 1) / (proposed + 1)

    def _row_by_row(
        self, space: Workspace, inputs: Arrays, outs: Arrays, trials: Array | None
    ) -> None:
        """Each row has its own law. As rows finish, the others get several proposals a batch."""
        n = len(outs[0])
        pending, proposed, in_vain, tries = np.arange(n), 0, 0, 1
        while count := len(pending):
            self._judge(proposed, n - count, max(proposed * min(1, _JUDGED_ROWS / n), in_vain * 51))
            rows = pending.repeat(tries) if tries > 1 else pending
            (*results, done), spent = self._inner(space, inputs, rows)
            first = np.zeros(1, dtype=np.int64)
            if tries > 1:
                first = done.reshape(count, tries).argmax(axis=1)
                chosen = np.arange(0, count * tries, tries) + first
                results, done = [result[chosen] for result in results], done[chosen]
            # A rejected proposal is written too, and a later one replaces it.
            for result, out in zip(results, outs):
                self.kernels.scatter(result, pending, out)
            if trials is not None:
                used = np.where(done, first + 1, tries)
                trials[pending] += used
                totals = spent.reshape(count, tries).cumsum(axis=1)
                space.spent[pending] += totals[np.arange(count), used - 1]
            pending, proposed = pending.take((~done).nonzero()[0]), proposed + len(rows)
            in_vain = in_vain + len(rows) if len(pending) == count else 0
            if 4 * len(pending) > 3 * count or len(pending) * tries < _LAYER_ROWS // 4:
                tries = min(2 * tries, space.rows // max(len(pending), 1))

    def _judge(self, proposed: int, accepted: int, foreseen: float) -> None:
        if proposed * self._cost > _PATIENCE and foreseen * self._cost > _HOPELESS:
            raise LimitError(
                f"A rejection loop accepted {accepted:,} of {proposed:,} proposals (an acceptance "
                f"rate of {accepted / proposed:.2g}), so it would not finish. The event may be "
                "impossible. Use Truncated for a range of one variable, or a proposal that is "
                "nearer to the target."
            )


class FoldControl(Control):
    """While many rows need another copy, all get one at once. The rest are laid end to end."""

    def __init__(self, step: Fold, routines: Sequence[Routine], kernels: NumpyKernels) -> None:
        super().__init__(step, routines, kernels)
        self._combine = getattr(np, step.operation)
        self._neutral = {"add": 0, "minimum": np.inf, "maximum": -np.inf}[step.operation]

    def run(self, space: Workspace, inputs: Arrays, outs: Arrays, *operands: Any) -> None:
        (counts,), n = operands, len(outs[0])
        drawn = isinstance(counts, np.ndarray)
        most = counts.max() if drawn else counts
        if float(most) * n > _MAX_COPIES and np.mean(counts) * min(n, _JUDGED_ROWS) > _MAX_COPIES:
            raise LimitError(
                f"A sum of up to {most:,.0f} copies would need more than "
                f"{_MAX_COPIES:,} draws for one chunk. Use a normal approximation."
            )
        if not drawn and counts >= 1 and (counts <= 4 or n >= _LAYER_ROWS):
            self._add_spent(space, slice(n), self._into(space, inputs, n, outs))
            for _ in range(int(counts) - 1):
                self._add_layer(space, inputs, outs, slice(n), n)
        elif drawn and n >= 4 * _LAYER_ROWS:
            self._in_layers(space, inputs, outs, counts, int(min(most, _MOST_LAYERS)))
        else:
            counts = np.broadcast_to(counts, n).astype(np.int64)
            owners = (counts > 0).nonzero()[0]
            totals = np.full((len(outs), len(owners)), self._neutral, dtype=float)
            self._end_to_end(space, inputs, list(totals), owners, counts[owners])
            for total, out in zip(totals, outs):
                out.fill(0)
                self.kernels.scatter(total, owners, out)

    def _in_layers(
        self, space: Workspace, inputs: Arrays, outs: Arrays, counts: Array, most: int
    ) -> None:
        """Put the rows in falling order of their counts, so that a layer is the first few."""
        order, ends = self.kernels.ranking(most - np.minimum(counts, most), most + 1)
        sizes = [*ends.tolist()[-2::-1], 0]  # How many rows need a first copy, a second, ...
        totals = space.borrow(self.routines[0].result_shapes, len(order))
        ordered = space.borrow(self.routines[0].input_shapes, len(order))
        for source, buffer in zip(inputs, ordered):
            self.kernels.gather(source, order, buffer)
        for total in totals:
            total[: sizes[0]], total[sizes[0] :] = self._neutral, 0
        layer = 0
        while sizes[layer] >= _LAYER_ROWS:
            self._add_layer(space, ordered, totals, order[: sizes[layer]], sizes[layer])
            layer += 1
        # The rows that are ranked first may need more than `most`.
        owners = order[: max(sizes[layer], ends[0] if most == _MOST_LAYERS else 0)]
        self._end_to_end(space, inputs, totals, owners, counts[owners].astype(np.int64) - layer)
        for total, out in zip(totals, outs):
            self.kernels.scatter(total, order, out)

    def _add_layer(
        self, space: Workspace, inputs: Arrays, totals: Arrays, owners: Any, size: int
    ) -> None:
        results, spent = self._inner(space, inputs, size)
        for result, total in zip(results, totals):
            self._combine(total[:size], result, out=total[:size])
        self._add_spent(space, owners, spent)

    def _end_to_end(
        self, space: Workspace, inputs: Arrays, totals: Arrays, owners: Array, counts: Array
    ) -> None:
        """Draw all the owners' copies a batch at a time, and reduce each owner's stretch."""
        places = (counts > 0).nonzero()[0]
        owners, counts = owners[places], counts[places]
        ends = counts.cumsum()
        starts, whole = ends - counts, int(ends[-1]) if len(ends) else 0
        for start in range(0, whole, space.rows):
            size = min(space.rows, whole - start)
            part = slice(ends.searchsorted(start, "right"), ends.searchsorted(start + size) + 1)
            offsets = np.maximum(starts[part] - start, 0)
            rows = owners[part].repeat(np.diff(offsets, append=size)) if inputs else size
            results, spent = self._inner(space, inputs, rows)
            for result, total in zip(results, totals):
                stretches = self._combine.reduceat(result, offsets)
                total[places[part]] = self._combine(total[places[part]], stretches)
            if space.tally:
                space.spent[owners[part]] += np.add.reduceat(spent, offsets)


class Pairs(Control):
    """Half as many runs as rows, with their two results side by side."""

    def run(self, space: Workspace, inputs: Arrays, outs: Arrays, *operands: Any) -> None:
        (out,) = outs
        (first, second), spent = self._inner(space, (), (len(out) + 1) // 2)
        out[::2], out[1::2] = first, second[: len(out) // 2]
        if space.tally:
            shares = np.column_stack([spent - spent // 2, spent // 2]).ravel()
            shares[len(out) - 1] += shares[len(out) :].sum()
            space.spent += shares[: len(out)]


CONTROLS: dict[type[Step], type[Control]] = {
    Switch: SwitchControl,
    Repeat: RepeatControl,
    Fold: FoldControl,
    Paired: Pairs,
}


def calls_python(part: Any) -> bool:
    """Whether a step or a term, apart from its inner blocks, calls a Python function."""
    return isinstance(part, Foreign | Invoke) or any(
        map(calls_python, getattr(part, "operands", ()))
    )
