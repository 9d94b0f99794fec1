"""A compiled law: its steps, and the ways to run them."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from distalg.algebra.joint import Joint
from distalg.compiler.builder import PlanBuilder
from distalg.compiler.passes import listing_of
from distalg.compiler.python_source import python_source
from distalg.compiler.uniforms import UniformBuilder, is_quasi, sample_quasi
from distalg.core import generics
from distalg.core.distribution import Distribution, Size
from distalg.core.errors import UsageError
from distalg.engines.lazy import to_dask
from distalg.engines.running import Runner
from distalg.engines.workspace import Tally
from distalg.plans.printing import listing_text
from distalg.plans.steps import Listing, Repeat, Step, all_steps


@attrs.frozen(eq=False)
class Loop:
    """What one rejection loop cost. `trials` has the number of proposals for each accepted one."""

    trials: NDArray[np.int64] = attrs.field(repr=False)
    proposals: int
    acceptance_rate: float


@attrs.frozen(eq=False)
class Run:
    """Draws, and what they cost. `uniforms` is None unless the plan is `uniforms_only`."""

    draws: Any = attrs.field(repr=False)
    loops: tuple[Loop, ...]
    uniforms: int | None

    @property
    def _loop(self) -> Loop:
        if len(self.loops) != 1:
            raise UsageError(
                f"This plan has {len(self.loops)} rejection loops, not one. Look at run.loops."
            )
        return self.loops[0]

    @property
    def proposals(self) -> int:
        """The proposals of the plan's one loop."""
        return self._loop.proposals

    @property
    def acceptance_rate(self) -> float:
        """The acceptance rate of the plan's one loop."""
        return self._loop.acceptance_rate

    @property
    def trials(self) -> NDArray[np.int64]:
        """The trials for each draw of the plan's one loop."""
        return self._loop.trials


class Plan(generics.Displayable):
    """How a law is sampled. Print it to read it."""

    def __init__(
        self, law: Distribution, listing: Listing, engine: str, uniforms_only: bool
    ) -> None:
        self._law = law
        self._listing, self._engine, self._uniforms_only = listing, engine, uniforms_only
        self._runner = Runner(listing, engine)

    @property
    def steps(self) -> tuple[Step, ...]:
        """The steps in order. Each prints as its lines of the plan."""
        return self._listing.block.steps

    def sample(self, size: Size = None, rng: Any = None, *, workers: int | None = None) -> Any:
        """Independent draws. One seed gives the same draws for any `workers`."""
        if hasattr(rng, "d") and is_quasi(rng):
            return sample_quasi(self._law, size, rng)
        return self._runner.sample(size, rng, workers)

    def run(self, size: Size = None, rng: Any = None) -> Run:
        """The same draws as `sample`, with their cost. A batch's spare proposals do not count."""
        tally = Tally()
        draws = self._runner.sample(size, rng, 1, tally)
        steps = [step for step in all_steps(self._listing.block) if isinstance(step, Repeat)]
        loops = tuple(_loop(tally.trials[step]) for step in steps)
        return Run(draws, loops, tally.uniforms if self._uniforms_only else None)

    def to_dask(self, size: Size, rng: Any = None) -> Any:
        """The same draws as `sample`, as a lazy Dask array, or a dict of them for a joint."""
        return to_dask(self._runner, size, rng)

    def to_python(self) -> str:
        """The text of a plain NumPy function `sample(size, rng)` that draws from the same law."""
        listing = self._listing
        if any(isinstance(step, Repeat) for step in all_steps(listing.block)):
            builder = UniformBuilder() if self._uniforms_only else PlanBuilder()
            builder.is_brief = True
            listing = listing_of(self._law, builder)
        return python_source(listing)

    def __repr__(self) -> str:
        return listing_text(self._listing)

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (self._law, self._listing, self._engine, self._uniforms_only)


def _loop(parts: list[NDArray[np.int64]]) -> Loop:
    trials = np.concatenate([np.zeros(0, dtype=np.int64), *parts])
    proposals = int(trials.sum())
    return Loop(trials, proposals, len(trials) / proposals if proposals else float("nan"))


@generics.compile_law.register(Distribution)
def _compile(law: Distribution, rewrite: bool, uniforms_only: bool, engine: str) -> Plan:
    plans: dict[Any, Plan] = law.__dict__.setdefault("_plans", {})
    key = bool(rewrite), bool(uniforms_only), str(engine)
    if key not in plans:
        law._require_numbers("Sampling")
        source = _rewritten(law) if rewrite else law
        listing = listing_of(source, UniformBuilder() if uniforms_only else PlanBuilder())
        plans[key] = Plan(source, listing, engine, bool(uniforms_only))
    return plans[key]


def plain_plan(law: Distribution) -> Plan:
    """The law as it was written, with every event met by rejection."""
    builder = PlanBuilder()
    builder.only_rejects = True
    return Plan(law, listing_of(law, builder), "numpy", False)


def _rewritten(law: Distribution) -> Distribution:
    """A joint keeps its own steps: as one multivariate normal it would draw no less."""
    simpler = law.simplify()
    return law if isinstance(law, Joint) and not isinstance(simpler, Joint) else simpler
