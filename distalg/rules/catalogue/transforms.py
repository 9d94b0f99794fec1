"""Logarithms, exponentials, the cdfs and quantiles of families, whole parts and remainders."""

from scipy import special
from sympy import S

from distalg.algebra.arithmetic import Affine
from distalg.core.elementwise import arctan, arctan2, ceil, erf, exp, floor, log, pi, sqrt, tan
from distalg.families import (
    Beta,
    Cauchy,
    DiscreteUniform,
    Exponential,
    F,
    Geometric,
    Gumbel,
    HalfNormal,
    Logistic,
    LogNormal,
    Normal,
    Pareto,
    Triangular,
    Uniform,
    Weibull,
)
from distalg.rules.forms import FUNCTION, affine_of
from distalg.rules.records import Rule, Topic
from distalg.symbolic.parameter_arithmetic import (
    chance_by,
    complement,
    logarithm,
    repeated,
    rounded,
    whole,
)

LOGARITHMS = Topic(
    "Logarithms and exponentials",
    ("log", "exp"),
    (
        Rule(
            "exp of a normal",
            "The exponential of a normal is a log-normal.",
            lambda m, s: exp(Normal(m, s)),
            lambda m, s: LogNormal(m, s),
        ),
        Rule(
            "log of a log-normal",
            "The log of a log-normal is a normal.",
            lambda m, s: log(LogNormal(m, s)),
            lambda m, s: Normal(m, s),
        ),
        Rule(
            "log of a uniform",
            "Minus the log of a standard uniform, or of any Beta(a, 1), is an exponential.",
            lambda c, a: log(c * Beta(a, 1)),
            lambda c, a: affine_of(Exponential(a), -S.One, logarithm(c)),
            lambda c: c > 0,
        ),
        Rule(
            "exp of minus an exponential",
            "The exponential function of minus an exponential is a Beta(a, 1).",
            lambda c, b, r: exp(Affine(Exponential(r), c, b)),
            lambda c, b, r: affine_of(Beta(-r / c, 1), exp(b)),
            lambda c: c < 0,
        ),
        Rule(
            "exp of an exponential",
            "The exponential function of an exponential is a Pareto.",
            lambda c, b, r: exp(Affine(Exponential(r), c, b)),
            lambda c, b, r: Pareto(r / c, exp(b)),
            lambda c: c > 0,
        ),
        Rule(
            "log of a Pareto",
            "The log of a Pareto is a shifted exponential.",
            lambda a, s: log(Pareto(a, s)),
            lambda a, s: affine_of(Exponential(a), S.One, logarithm(s)),
        ),
        Rule(
            "log of a Weibull",
            "Minus the log of a Weibull or an exponential is a Gumbel.",
            lambda k, s: log(Weibull(k, s)),
            lambda k, s: -Gumbel(-logarithm(s), 1 / k),
        ),
        Rule(
            "exp of minus a Gumbel",
            "The exponential function of minus a Gumbel is a Weibull.",
            lambda c, b, m, s: exp(Affine(Gumbel(m, s), c, b)),
            lambda c, b, m, s: Weibull(-1 / (c * s), exp(c * m + b)),
            lambda c: c < 0,
        ),
        Rule(
            "log odds",
            "The log of F(2, 2), which is the odds of a uniform, is a logistic.",
            lambda c: log(c * F(2, 2)),
            lambda c: Logistic(logarithm(c), 1),
            lambda c: c > 0,
        ),
        Rule(
            "exp of a logistic",
            "The exponential of a logistic of scale 1 is a scaled F(2, 2).",
            lambda m: exp(Logistic(m, 1)),
            lambda m: affine_of(F(2, 2), exp(m)),
        ),
    ),
)

QUANTILES = Topic(
    "Angles and error functions",
    ("tan", "arctan", "arctan2", "erf", FUNCTION),
    (
        Rule(
            "tangent of a uniform",
            "The tangent of an angle that is uniform on half turns is a Cauchy.",
            lambda a, w: tan(Uniform(a, a + w)),
            lambda: Cauchy(0, 1),
            lambda w: whole(w / pi),
        ),
        Rule(
            "arctangent of a Cauchy",
            "The angle whose tangent is a standard Cauchy is uniform.",
            lambda: arctan(Cauchy(0, 1)),
            lambda: Uniform(-pi / 2, pi / 2),
        ),
        Rule(
            "angle of a normal pair",
            "The angle of two independent centred normals with one sigma is uniform.",
            lambda s: arctan2(Normal(0, s), Normal(0, s)),
            lambda: Uniform(-pi, pi),
        ),
        Rule(
            "erf of a normal",
            "The error function is the cdf of a normal, rescaled to (-1, 1).",
            lambda: erf(Normal(0, sqrt(S.Half))),
            lambda: Uniform(-1, 1),
        ),
        Rule(
            "erf of a half-normal",
            "The error function is the cdf of a half-normal.",
            lambda: erf(HalfNormal(sqrt(S.Half))),
            lambda: Uniform(0, 1),
        ),
        Rule(
            "inverse erf of a centred uniform",
            "The inverse error function is the quantile of a normal, from (-1, 1).",
            lambda: special.erfinv(Uniform(-1, 1)),
            lambda: Normal(0, sqrt(S.Half)),
        ),
        Rule(
            "inverse erf of a uniform",
            "The inverse error function is the quantile of a half-normal.",
            lambda: special.erfinv(Uniform(0, 1)),
            lambda: HalfNormal(sqrt(S.Half)),
        ),
    ),
)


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
