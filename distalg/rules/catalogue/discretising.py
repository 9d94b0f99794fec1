"""Whole parts and remainders."""

from distalg.core.elementwise import ceil, floor
from distalg.families import DiscreteUniform, Exponential, Geometric, Triangular, Uniform
from distalg.rules.records import Rule, Topic
from distalg.symbolic.parameter_arithmetic import chance_by, complement, repeated, rounded, whole

DISCRETISING = Topic(
    "Rounding and remainders",
    ("floor", "ceil", "remainder"),
    (
        Rule(
            "floor of an exponential",
            "An exponential, rounded down, counts the failures of a geometric.",
            lambda r: floor(Exponential(r)),
            lambda r: Geometric(chance_by(r), "failures"),
        ),
        Rule(
            "ceiling of an exponential",
            "An exponential, rounded up, counts the trials of a geometric.",
            lambda r: ceil(Exponential(r)),
            lambda r: Geometric(chance_by(r), "trials"),
        ),
        Rule(
            "blocks of failures",
            "The whole blocks of k failures before a success are a geometric.",
            lambda p, c: floor(c * Geometric(p, "failures")),
            lambda p, c: Geometric(rounded(1 - repeated(complement(p), 1 / c)), "failures"),
            lambda c: (c > 0) & whole(1 / c),
        ),
        Rule(
            "floor of a uniform",
            "A uniform between integers, rounded down, is a discrete uniform.",
            lambda a, b: floor(Uniform(a, b)),
            lambda a, b: DiscreteUniform(a, b - 1),
            lambda a, b: whole(a) & whole(b),
        ),
        Rule(
            "ceiling of a uniform",
            "A uniform between integers, rounded up, is a discrete uniform.",
            lambda a, b: ceil(Uniform(a, b)),
            lambda a, b: DiscreteUniform(a + 1, b),
            lambda a, b: whole(a) & whole(b),
        ),
        Rule(
            "wrapped uniform",
            "A uniform that covers whole periods has a uniform remainder.",
            lambda a, w, m: Uniform(a, a + w) % m,
            lambda m: Uniform(0, m),
            lambda w, m: (m > 0) & whole(w / m),
        ),
        Rule(
            "wrapped uniform sum",
            "The sum of two uniforms that cover whole periods has a uniform remainder.",
            lambda a, w, m: Triangular(a, a + w, a + 2 * w) % m,
            lambda m: Uniform(0, m),
            lambda w, m: (m > 0) & whole(w / m),
        ),
        Rule(
            "wrapped discrete uniform",
            "A discrete uniform that covers whole periods has a uniform remainder.",
            lambda a, b, m: DiscreteUniform(a, b) % m,
            lambda m: DiscreteUniform(0, m - 1),
            lambda a, b, m: (m > 0) & whole(m) & whole((b - a + 1) / m),
        ),
    ),
)
