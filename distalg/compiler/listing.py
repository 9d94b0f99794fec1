"""From a law to its finished steps."""

from distalg.compiler.builder import PlanBuilder
from distalg.compiler.lowering import lower
from distalg.compiler.passes import optimise_block
from distalg.compiler.values import facts_of
from distalg.core.distribution import Distribution
from distalg.core.isolation import in_turn
from distalg.plans.steps import Block, Listing


@in_turn
def listing_of(law: Distribution, builder: PlanBuilder) -> Listing:
    """The finished steps that draw from a law."""
    layout = law._layout
    groups = layout.split(lower(law, builder, {}))
    results = [
        builder.term(builder.named(group[0], "x")) if width is None else builder.vector(group)
        for group, width in zip(groups, layout.widths)
    ]
    whole = [all(facts_of(entry).denominator == 1 for entry in group) for group in groups]
    block = optimise_block(Block(tuple(builder.steps), tuple(results)), builder.labelled)
    return Listing(block, tuple(whole), layout.names)
