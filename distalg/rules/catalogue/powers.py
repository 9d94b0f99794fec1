"""Powers, roots, reciprocals and absolute values of one draw."""

from sympy import Ne, S

from distalg.algebra.arithmetic import Affine
from distalg.core.elementwise import cos, pi, sin, sqrt
from distalg.core.operations import power
from distalg.families import (
    Beta,
    Cauchy,
    Chi,
    ChiSquared,
    Exponential,
    F,
    Gamma,
    HalfNormal,
    InverseGamma,
    Laplace,
    LogNormal,
    Normal,
    Pareto,
    StudentT,
    Triangular,
    Uniform,
    Weibull,
)
from distalg.rules.forms import POWER, affine_of
from distalg.rules.records import Rule, Topic
from distalg.symbolic.parameter_arithmetic import root, whole

POWERS = Topic(
    "Powers and absolute values",
    (POWER, "absolute"),
    (
        Rule(
            "normal square",
            "The square of a standard normal is a chi-squared with 1 degree of freedom.",
            lambda s: Normal(0, s) ** 2,
            lambda s: affine_of(ChiSquared(1), s**2),
        ),
        Rule(
            "half-normal square",
            "The square of a half-normal is a scaled chi-squared with 1 degree of freedom.",
            lambda s: HalfNormal(s) ** 2,
            lambda s: affine_of(ChiSquared(1), s**2),
        ),
        Rule(
            "chi square",
            "The square of a chi is a chi-squared.",
            lambda n: Chi(n) ** 2,
            lambda n: ChiSquared(n),
        ),
        Rule(
            "t square",
            "The square of Student's t is an F with 1 degree of freedom above.",
            lambda n, s: StudentT(n, 0, s) ** 2,
            lambda n, s: affine_of(F(1, n), s**2),
        ),
        Rule(
            "chi-squared root",
            "The root of a chi-squared is a chi.",
            lambda n: sqrt(ChiSquared(n)),
            lambda n: Chi(n),
        ),
        Rule(
            "Weibull power",
            "A positive power of a Weibull, an exponential or a Rayleigh is a Weibull.",
            lambda k, s, e: Weibull(k, s) ** e,
            lambda k, s, e: Weibull(k / e, power(s, e)),
            lambda e: e > 0,
        ),
        Rule(
            "gamma root",
            "The root of a gamma is a scaled chi.",
            lambda a, r: sqrt(Gamma(a, r)),
            lambda a, r: affine_of(Chi(2 * a), 1 / root(2 * r)),
        ),
        Rule(
            "gamma duplication",
            "The geometric mean of independent gammas whose shapes differ by 1/2 is a gamma.",
            lambda a, r, s: sqrt(Gamma(a, r) * Gamma(a + S.Half, s)),
            lambda a, r, s: Gamma(2 * a, 2 * root(r * s)),
        ),
        Rule(
            "gamma reciprocal",
            "The reciprocal of a gamma is an inverse gamma.",
            lambda a, r: 1 / Gamma(a, r),
            lambda a, r: InverseGamma(a, r),
        ),
        Rule(
            "inverse gamma reciprocal",
            "The reciprocal of an inverse gamma is a gamma.",
            lambda a, s: 1 / InverseGamma(a, s),
            lambda a, s: Gamma(a, s),
        ),
        Rule(
            "Cauchy reciprocal",
            "The reciprocal of a Cauchy is a Cauchy.",
            lambda m, s: 1 / Cauchy(m, s),
            lambda m, s: Cauchy(m / (m**2 + s**2), s / (m**2 + s**2)),
        ),
        Rule(
            "F reciprocal",
            "The reciprocal of an F swaps its degrees of freedom.",
            lambda m, n: 1 / F(m, n),
            lambda m, n: F(n, m),
        ),
        Rule(
            "F to beta",
            "If X is F(m, n), then 1/(1 + mX/n) is a beta.",
            lambda c, m, n: 1 / Affine(F(m, n), c, c * n / m),
            lambda c, m, n: affine_of(Beta(n / 2, m / 2), m / (c * n)),
            lambda c: Ne(c, 0),
        ),
        Rule(
            "log-normal power",
            "A power of a log-normal scales its log.",
            lambda m, s, e: LogNormal(m, s) ** e,
            lambda m, s, e: LogNormal(e * m, abs(e) * s),
            lambda e: Ne(e, 0),
        ),
        Rule(
            "uniform power",
            "A positive power of a standard uniform, or of any Beta(a, 1), is a Beta(a, 1).",
            lambda c, a, e: (c * Beta(a, 1)) ** e,
            lambda c, a, e: affine_of(Beta(a / e, 1), power(c, e)),
            lambda c, e: (c > 0) & (e > 0),
        ),
        Rule(
            "uniform to Pareto",
            "A negative power of a standard uniform, or of any Beta(a, 1), is a Pareto.",
            lambda c, a, e: (c * Beta(a, 1)) ** e,
            lambda c, a, e: Pareto(-a / e, power(c, e)),
            lambda c, e: (c > 0) & (e < 0),
        ),
        Rule(
            "beta to F",
            "The odds against a beta, 1/X - 1, are a scaled F.",
            lambda a, b: 1 / Beta(a, b),
            lambda a, b: affine_of(F(2 * b, 2 * a), b / a, S.One),
        ),
        Rule(
            "Pareto power",
            "A positive power of a Pareto is a Pareto.",
            lambda a, s, e: Pareto(a, s) ** e,
            lambda a, s, e: Pareto(a / e, power(s, e)),
            lambda e: e > 0,
        ),
        Rule(
            "Pareto to beta",
            "A negative power of a Pareto is a scaled Beta(a, 1).",
            lambda a, s, e: Pareto(a, s) ** e,
            lambda a, s, e: affine_of(Beta(-a / e, 1), power(s, e)),
            lambda e: e < 0,
        ),
        Rule(
            "symmetric beta square",
            "The square of a symmetric beta, centred on (-1, 1), is a beta.",
            lambda c, a: Affine(Beta(a, a), 2 * c, -c) ** 2,
            lambda c, a: affine_of(Beta(S.Half, a), c**2),
        ),
        Rule(
            "arcsine law by cosine",
            "The squared cosine of an angle that is uniform on quarter turns is Beta(1/2, 1/2).",
            lambda a, w: cos(Uniform(a, a + w)) ** 2,
            lambda: Beta(S.Half, S.Half),
            lambda a, w: whole(w / pi) | (whole(2 * w / pi) & whole(2 * a / pi)),
        ),
        Rule(
            "arcsine law by sine",
            "The squared sine of an angle that is uniform on quarter turns is Beta(1/2, 1/2).",
            lambda a, w: sin(Uniform(a, a + w)) ** 2,
            lambda: Beta(S.Half, S.Half),
            lambda a, w: whole(w / pi) | (whole(2 * w / pi) & whole(2 * a / pi)),
        ),
        Rule(
            "folded normal",
            "The absolute value of a centred normal is a half-normal.",
            lambda s: abs(Normal(0, s)),
            lambda s: HalfNormal(s),
        ),
        Rule(
            "folded Laplace",
            "The absolute value of a centred Laplace is an exponential.",
            lambda s: abs(Laplace(0, s)),
            lambda s: Exponential(1 / s),
        ),
        Rule(
            "folded uniform",
            "The absolute value of a centred uniform is a uniform.",
            lambda w: abs(Uniform(-w, w)),
            lambda w: Uniform(0, w),
        ),
        Rule(
            "folded triangular",
            "The absolute value of a centred, symmetric triangular is its right half.",
            lambda w: abs(Triangular(-w, 0, w)),
            lambda w: Triangular(0, 0, w),
        ),
    ),
)
