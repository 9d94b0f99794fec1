"""A short run at compile time, to choose a method when an event's probability is dear to compute.

The seed is fixed, so the plan is too. Every method that can be chosen is right at any probability.
"""

from collections.abc import Callable, Sequence

import numpy as np

from distalg.compiler.builder import PlanBuilder
from distalg.compiler.values import Entry
from distalg.engines.running import run_block

_DRAWS = 4096


def trial_rate(proposal: Callable[[PlanBuilder], Sequence[Entry]]) -> float:
    """The share of trial draws for which the last of `proposal`'s entries, a condition, holds."""
    builder = PlanBuilder()
    block, _ = builder.block(lambda: proposal(builder)[-1:])
    with np.errstate(all="ignore"):
        return float(run_block(block, {}, _DRAWS, np.random.default_rng(0))[0].mean())
