"""Each line of the files in cases/ is `question ==> reference`, and is asked with rules off too.

References are closed forms, SciPy's laws, or mpmath's quadrature.
"""

import math
from contextlib import nullcontext
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy
from scipy import special, stats

import distalg
from distalg.numeric.preparation import without_rules


def quad(f, *points):
    with mpmath.workdps(20):
        return float(mpmath.quad(f, list(points)))


def polar():
    """Marsaglia's method, whose far tails come from next to a point where it is 0/0."""
    square = distalg.Joint(u=distalg.Uniform(-1, 1), v=distalg.Uniform(-1, 1))
    disc = square.given(lambda u, v: u * u + v * v < 1)
    return disc.map(lambda u, v: u * np.sqrt(-2 * np.log(u * u + v * v) / (u * u + v * v)))


def sum_below(s):
    """P(x + y < s), for x uniform from -1 to 1 and y from Beta(1/2 + |x|, 1)."""
    edges = sorted({-1, max(s - 1, -1), min(0, s), s})
    return quad(lambda x: min(s - x, 1) ** (0.5 + abs(x)) / 2, *edges)


NAMES = {name: getattr(distalg, name) for name in distalg.__all__}
NAMES |= {"math": math, "mp": mpmath, "np": np, "sc": special, "st": stats, "quad": quad}
NAMES |= {"nan": math.nan, "polar": polar, "sp": sympy, "sum_below": sum_below}


def cases(name):
    lines = (Path(__file__).parent / "cases" / name).read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def check(line):
    question, reference = line.split(" ==> ")
    expected = eval(reference, NAMES)
    if isinstance(expected, type):
        with pytest.raises(expected):
            eval(question, NAMES)
    else:
        expected = np.array(expected, dtype=float)
        np.testing.assert_allclose(eval(question, NAMES), expected, rtol=1e-10, atol=0)


@pytest.mark.parametrize("setting", [nullcontext, without_rules])
@pytest.mark.parametrize("line", cases("values.txt"))
def test_faults_that_other_libraries_have_had(line, setting):
    with setting():
        check(line)


@pytest.mark.parametrize("line", cases("claims.txt"))
def test_ends_atoms_and_values_that_a_scan_or_a_float_would_miss(line):
    check(line)


@pytest.mark.filterwarnings("ignore::distalg.SlowPathWarning")
@pytest.mark.parametrize("line", cases("trees.txt") + cases("latent.txt") + cases("edges.txt"))
def test_constructions_as_written(line):
    with without_rules():
        check(line)
