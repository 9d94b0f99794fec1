"""Numeric instances of the records, and an independent check that two laws agree."""

import math
import random
from functools import cache

import numpy as np
import sympy as sp

from distalg import Beta, DistalgError, LimitError, ParameterError, StudentT
from distalg.core.generics import quietly
from distalg.model.assumptions import Assumptions
from distalg.rules.catalogue import TOPICS
from distalg.rules.forms import as_affine, is_named
from distalg.rules.patterns import variants
from tests.fit import DRAWS

ALARM = 1e-5  # For each of some 500 comparisons, so 0.5% for them all.

IDENTITIES = [identity for topic in TOPICS for identity in topic]

# None of these is 0, 1/2 or 1, at which a wrong formula can still give the right value.
VALUES = [*map(sp.Rational, ("3/10", "7/10", "2/5", "3/2", "9/4", "-3/5", "1/3", 2, 3, 4, 6, -2))]
ANGLES = [sp.pi * sp.Rational(turns) for turns in (1, 2, -1, "1/2", "-1/2", "1/3")]


# Where random values rarely meet a condition, give a rare event, or hit a special case first.
CHOSEN = {
    "chi-squared sum": {"n1": 3, "n2": "9/4"},
    "sum of normal products": {"c": -2, "s": 3, "t": 4, "u": "3/2", "v": 4},
    "Poisson given the total": {"r": "3/2", "s": "7/10", "n": 2},
    "binomial given the total": {"k": 4, "m": 3, "p": "2/5", "n": 2},
    "negative binomial given the total": {"a": 3, "b": "3/2", "p": "7/10", "n": 2},
}


def cases(identities):
    return [(identity, fixed) for identity in identities for fixed in variants(identity.variables)]


def label(case):
    identity, fixed = case
    return " ".join([identity.name, *fixed.values()])


def candidates(identity, fixed, count=2000):
    """Values for a record's variables at which its left side is valid, with that law."""
    rng = random.Random(identity.name)
    is_angular = any(word in identity.statement for word in ("angle", "turns"))
    for attempt in range(count):
        values = {
            name: rng.choice(ANGLES if is_angular and name in ("a", "w") else VALUES)
            for name in identity.variables
        }
        if attempt < count // 2 and len(set(values.values())) < len(values):
            continue  # Equal values would hide a mix-up of two variables.
        values.update({name: sp.Rational(v) for name, v in CHOSEN.get(identity.name, {}).items()})
        values.update(fixed, d=rng.choice([StudentT(5), Beta(2, 3)]))
        try:
            with quietly():
                yield values, identity.left(values)
        except DistalgError:
            continue


def is_possible(law, draws=50):
    try:
        law.compile(rewrite=False).sample(draws, rng=1)
    except (ParameterError, LimitError):
        return False
    return True


@cache
def _instance(identity, fixed):
    for values, left in candidates(identity, dict(fixed)):
        if Assumptions().holds(identity.condition(values)):
            try:
                with quietly():
                    right = identity.right(values)
            except DistalgError:
                continue
            if is_possible(left):
                return values, left, right
    raise AssertionError(f"no instance of {identity.name} was found")


def instance(identity, fixed):
    """Values at which a record's condition holds, and its two sides there."""
    return _instance(identity, tuple(fixed.items()))


def agrees(written, simplified, draws=DRAWS):
    """Whether a construction, run as written, has the cdf of another law.

    By the Dvoretzky-Kiefer-Wolfowitz inequality, equal laws fail once in 1/ALARM seeds.
    """
    draws = draws if is_named(simplified) else min(draws, 50_000)
    sample = np.sort(written.compile(rewrite=False).sample(draws, rng=1))
    points = np.unique(sample[draws // 200 :: draws // 100]).astype(float)
    points = points[np.isfinite(points)]
    points = np.concatenate([points + step * (1e-3 + np.abs(points)) for step in (-1e-9, 1e-9)])
    allowed = math.sqrt(math.log(2 / ALARM) / (2 * draws))
    if is_named(simplified):
        family, scale, shift = as_affine(simplified)
        tail = family.cdf if scale > 0 else family.sf
        expected = tail((points - float(shift)) / float(scale))
    else:
        other = np.sort(simplified.compile(rewrite=False).sample(draws, rng=2))
        expected, allowed = np.searchsorted(other, points) / draws, allowed * math.sqrt(2)
    return np.abs(np.searchsorted(sample, points) / draws - expected).max() <= allowed
