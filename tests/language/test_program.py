"""Unfolding a law and folding it back leaves the law as it was."""

import numpy as np
import pytest

from distalg import *
from distalg.model.program import unfold
from distalg.model.refold import refold
from tests.fit import assert_same_law


def chain():
    return Joint(x=Normal(), y=lambda x: Normal(x, 1), z=lambda x, y: Gamma(1 + x * x) + y)


@pytest.mark.parametrize(
    "law",
    [
        2 * Normal() - exp(Uniform()) / Gamma(3) + 1,
        maximum(Normal(), Normal(1), Uniform()) ** 2,
        Normal(Normal() + Uniform(), Gamma(2)),
        Marginal(chain(), "z"),
        chain().map(lambda x, y, z: x * y - z),
        Joint(u=Gamma(2), v=Gamma(3), w=Normal()).map(lambda u, v, w: u / (u + v) + w),
        Joint(u=Gamma(2), v=Gamma(3)).map(lambda u, v: np.sin(u + v) * (u + v)),
    ],
)
def test_refolding_keeps_the_law(law):
    again = refold(unfold(law))
    assert_same_law(
        *[d.compile(rewrite=False).sample(100_000, i) for i, d in enumerate([law, again])]
    )


def test_independent_parts_become_a_tree():
    law = Joint(u=Gamma(2), v=Gamma(3), w=Normal()).map(lambda u, v, w: exp(u + v) * w)
    assert refold(unfold(law)) == exp(Gamma(2) + Gamma(3)) * Normal()
