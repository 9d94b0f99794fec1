"""Sums and order statistics of copies of any law."""

from distalg.algebra.arithmetic import IidSum, Operation, OrderStatistic, Sum
from distalg.core.distribution import Distribution
from distalg.core.elementwise import maximum
from distalg.families import Constant, Exponential, Gumbel, Normal, Poisson, Weibull
from distalg.rules.forms import ADD, affine_of, as_affine, is_named, read
from distalg.rules.rewriter import Rewriter
from distalg.rules.rewrites.declaring import rewrite


@rewrite(
    "few copies",
    "The sum of one copy is that copy, and the sum of none is 0.",
    on=(IidSum,),
    example=lambda: Weibull(3).sum(1),
)
def _few_copies(law: IidSum, rewriter: Rewriter) -> Distribution | None:
    if law.n == 0 and law._layout.is_scalar:
        return Constant(0)
    return law.d if law.n == 1 else None


@rewrite(
    "copies of a constant",
    "Every copy of a constant is that constant.",
    on=(IidSum, OrderStatistic),
    example=lambda: Constant(3).sum(4),
)
def _copies_of_constant(law: IidSum | OrderStatistic, rewriter: Rewriter) -> Distribution | None:
    if not isinstance(law.d, Constant):
        return None
    return Constant(law.n * law.d.value) if isinstance(law, IidSum) else law.d


@rewrite(
    "scaled copies",
    "A scale and a shift come out of a sum of copies.",
    on=(IidSum,),
    example=lambda: (2 * Poisson(3) + 1).sum(5),
    only_if=is_named,
)
def _scaled_copies(law: IidSum, rewriter: Rewriter) -> Distribution | None:
    core, scale, shift = as_affine(law.d)
    return None if core is law.d else affine_of(IidSum(core, law.n), scale, law.n * shift)


def _has_named_terms(law: Distribution) -> bool:
    return all(map(is_named, law.terms if isinstance(law, Sum) else [law]))


@rewrite(
    "copies of a sum",
    "Copies of a sum are the sum of the copies of each term.",
    on=(IidSum,),
    example=lambda: (Normal() + Exponential(1)).sum(3),
    only_if=_has_named_terms,
)
def _copies_of_sum(law: IidSum, rewriter: Rewriter) -> Distribution | None:
    head, terms = read(law.d)
    if head != ADD or not all(map(is_named, terms)):
        return None
    return Sum(tuple(IidSum(term, law.n) for term in terms))


@rewrite(
    "ordered after scaling",
    "A positive scale keeps the order of copies, and a negative one reverses it.",
    on=(OrderStatistic,),
    example=lambda: OrderStatistic(-Gumbel(), 1, 5),
    only_if=is_named,
)
def _ordered_after_scaling(law: OrderStatistic, rewriter: Rewriter) -> Distribution | None:
    core, scale, shift = as_affine(law.d)
    if core is law.d:
        return None
    if rewriter.facts.holds(scale < 0):
        return affine_of(OrderStatistic(core, law.n + 1 - law.k, law.n), scale, shift)
    is_kept = rewriter.facts.holds(scale > 0)
    return affine_of(OrderStatistic(core, law.k, law.n), scale, shift) if is_kept else None


@rewrite(
    "extreme after scaling",
    "A common scale and shift come out of a minimum or a maximum; a negative scale swaps them.",
    on=("minimum", "maximum"),
    example=lambda: maximum(-Exponential(1), -Exponential(2)),
    only_if=is_named,
)
def _extreme_after_scaling(law: Operation, rewriter: Rewriter) -> Distribution | None:
    (first, *outer), (second, *other) = map(as_affine, law.operands)
    if outer != other or first is law.operands[0]:
        return None
    if rewriter.facts.holds(outer[0] < 0):
        swapped = "minimum" if law.name == "maximum" else "maximum"
        return affine_of(Operation(swapped, (first, second)), *outer)
    is_kept = rewriter.facts.holds(outer[0] > 0)
    return affine_of(Operation(law.name, (first, second)), *outer) if is_kept else None
