"""Products, ratios and shares of independent draws."""

from sympy import Ne, S

from distalg.algebra.joint import Joint
from distalg.core.elementwise import cos, pi, sin, sqrt
from distalg.families import (
    Bernoulli,
    Beta,
    Cauchy,
    Chi,
    Exponential,
    F,
    Gamma,
    Laplace,
    LogNormal,
    Normal,
    Rayleigh,
    StudentT,
    Uniform,
)
from distalg.rules.forms import FUNCTION, MULTIPLY, affine_of
from distalg.rules.records import Closure, Rule, Topic
from distalg.symbolic.parameter_arithmetic import root, rounded, whole

PRODUCTS = Topic(
    "Products, ratios and comparisons",
    (MULTIPLY, "less"),
    (
        Closure(
            "log-normal product",
            "Products and ratios of independent log-normals add or subtract their logs.",
            MULTIPLY,
            lambda m, s, e: LogNormal(m, s) ** e,
            lambda m, s, e: (e * m, (e * s) ** 2),
            lambda mean, variance: LogNormal(mean, root(variance)),
            when=lambda e: Ne(e, 0),
        ),
        Closure(
            "Bernoulli product",
            "Independent trials all succeed with the product of their probabilities.",
            MULTIPLY,
            lambda p: Bernoulli(p),
            lambda p: (p,),
            lambda total: Bernoulli(rounded(total)),
            multiplies=True,
        ),
        Rule(
            "gamma ratio",
            "The ratio of independent gammas or chi-squareds, each over its mean, is an F.",
            lambda a, r, b, s: Gamma(a, r) / Gamma(b, s),
            lambda a, r, b, s: affine_of(F(2 * a, 2 * b), a * s / (b * r)),
        ),
        Rule(
            "normal ratio",
            "The ratio of independent centred normals is a Cauchy.",
            lambda s, t: Normal(0, s) / Normal(0, t),
            lambda s, t: Cauchy(0, s / t),
        ),
        Rule(
            "Student's ratio",
            "A centred normal over the root of an independent chi-squared or gamma is Student's t.",
            lambda s, c, a, r: Normal(0, s) / sqrt(c * Gamma(a, r)),
            lambda s, c, a, r: StudentT(2 * a, 0, s * root(r / (c * a))),
            lambda c: c > 0,
        ),
        Rule(
            "normal times Rayleigh",
            "A centred normal times an independent Rayleigh is a Laplace.",
            lambda s, t: Normal(0, s) * Rayleigh(t),
            lambda s, t: Laplace(0, s * t),
        ),
        Rule(
            "beta product",
            "Independent Beta(a, b) and Beta(a + b, k) laws multiply to a Beta(a, b + k).",
            lambda c, e, a, b, k: (c * Beta(a, b)) * (e * Beta(a + b, k)),
            lambda c, e, a, b, k: affine_of(Beta(a, b + k), c * e),
        ),
        Rule(
            "beta times gamma",
            "A Beta(a, b) share of an independent gamma of shape a + b is a gamma of shape a.",
            lambda c, a, b, r: (c * Beta(a, b)) * Gamma(a + b, r),
            lambda c, a, r: affine_of(Gamma(a, r), c),
        ),
        Rule(
            "Maxwell projection",
            "A chi with 3 degrees of freedom times an independent Uniform(-1, 1) is a normal.",
            lambda w: Chi(3) * Uniform(-w, w),
            lambda w: Normal(0, w),
        ),
        Rule(
            "Box-Muller cosine",
            "A Rayleigh radius times the cosine of a uniform angle is a normal.",
            lambda s, a, w: Rayleigh(s) * cos(Uniform(a, a + w)),
            lambda s: Normal(0, s),
            lambda a, w: whole(w / (2 * pi)) | (whole(w / pi) & whole(a / pi)),
        ),
        Rule(
            "Box-Muller sine",
            "A Rayleigh radius times the sine of a uniform angle is a normal.",
            lambda s, a, w: Rayleigh(s) * sin(Uniform(a, a + w)),
            lambda s: Normal(0, s),
            lambda a, w: whole(w / (2 * pi)) | (whole(w / pi) & whole(a / pi + S.Half)),
        ),
        Rule(
            "exponential race",
            "One exponential comes first in proportion to its rate.",
            lambda r, s: Exponential(r) < Exponential(s),
            lambda r, s: Bernoulli(r / (r + s)),
        ),
        Rule(
            "uniform below a level",
            "A uniform is below a level in proportion to the length that lies below it.",
            lambda a, b, t: Uniform(a, b) < t,
            lambda a, b, t: Bernoulli((t - a) / (b - a)),
            lambda a, b, t: (a <= t) & (t <= b),
        ),
    ),
)

SHARES = Topic(
    "Shares",
    (FUNCTION,),
    (
        Rule(
            "gamma share",
            "A gamma's share of a sum of independent gammas with one rate is a beta.",
            lambda a, b, r: Joint(u=Gamma(a, r), v=Gamma(b, r)).map(lambda u, v: u / (u + v)),
            lambda a, b: Beta(a, b),
        ),
    ),
)
