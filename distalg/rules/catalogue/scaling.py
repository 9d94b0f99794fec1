"""Families that are closed under a change of scale, of location, or both."""

from distalg.algebra.arithmetic import Affine
from distalg.families import (
    Beta,
    BetaBinomial,
    Binomial,
    Cauchy,
    DiscreteUniform,
    Exponential,
    F,
    Gamma,
    Gumbel,
    HalfNormal,
    Hypergeometric,
    InverseGamma,
    Laplace,
    Logistic,
    LogNormal,
    NegativeBinomial,
    Normal,
    Pareto,
    Rayleigh,
    Skellam,
    StudentT,
    Triangular,
    Uniform,
    Weibull,
)
from distalg.rules.forms import AFFINE, affine_of
from distalg.rules.records import Rule, Scaling, Topic
from distalg.symbolic.parameter_arithmetic import logarithm, whole

SCALING = Topic(
    "Scales and shifts",
    (AFFINE,),
    (
        Scaling("normal scaling", "A normal, scaled and shifted, is a normal.", Normal, "ms"),
        Scaling("Cauchy scaling", "A Cauchy, scaled and shifted, is a Cauchy.", Cauchy, "ms"),
        Scaling(
            "t scaling",
            "Student's t, scaled and shifted, keeps its degrees of freedom.",
            StudentT,
            "nms",
        ),
        Scaling("Laplace scaling", "A Laplace, scaled and shifted, is a Laplace.", Laplace, "ms"),
        Scaling(
            "logistic scaling", "A logistic, scaled and shifted, is a logistic.", Logistic, "ms"
        ),
        Scaling(
            "Gumbel scaling",
            "A Gumbel, shifted and scaled by a positive number, is a Gumbel.",
            Gumbel,
            "ms",
        ),
        Scaling(
            "uniform scaling",
            "A uniform, scaled and shifted, is uniform between its moved ends.",
            Uniform,
            "xy",
        ),
        Scaling(
            "uniform reflection",
            "A negative scale swaps the ends of a uniform.",
            Uniform,
            "xy",
            mirrored=True,
        ),
        Scaling(
            "triangular scaling",
            "A triangular, scaled and shifted, is triangular on its moved corners.",
            Triangular,
            "xmy",
        ),
        Scaling(
            "triangular reflection",
            "A negative scale swaps the ends of a triangular.",
            Triangular,
            "xmy",
            mirrored=True,
        ),
        Scaling(
            "exponential scaling", "Scaling an exponential divides its rate.", Exponential, "r"
        ),
        Scaling("gamma scaling", "Scaling a gamma divides its rate.", Gamma, "ar"),
        Scaling(
            "inverse gamma scaling",
            "Scaling an inverse gamma multiplies its scale.",
            InverseGamma,
            "as",
        ),
        Scaling(
            "half-normal scaling", "Scaling a half-normal multiplies its sigma.", HalfNormal, "s"
        ),
        Scaling("Rayleigh scaling", "Scaling a Rayleigh multiplies its sigma.", Rayleigh, "s"),
        Scaling("Weibull scaling", "Scaling a Weibull multiplies its scale.", Weibull, "ks"),
        Scaling("Pareto scaling", "Scaling a Pareto multiplies its scale.", Pareto, "as"),
        Rule(
            "log-normal scaling",
            "Scaling a log-normal shifts its log.",
            lambda c, m, s: c * LogNormal(m, s),
            lambda c, m, s: LogNormal(m + logarithm(c), s),
            lambda c: c > 0,
        ),
        Rule(
            "beta reflection",
            "One minus a beta swaps its parameters.",
            lambda c, a, b: Affine(Beta(a, b), -c, c),
            lambda c, a, b: affine_of(Beta(b, a), c),
        ),
        Rule(
            "Lomax",
            "A Pareto's excess over its lowest value, the Lomax law, is a scaled F.",
            lambda c, a, s: Affine(Pareto(a, s), c, -c * s),
            lambda c, a, s: affine_of(F(2, 2 * a), c * s / a),
        ),
        Rule(
            "shifted Lomax",
            "An F with 2 degrees of freedom above, suitably shifted, is a Pareto.",
            lambda c, n: Affine(F(2, n), c, c * n / 2),
            lambda c, n: Pareto(n / 2, c * n / 2),
            lambda c: c > 0,
        ),
        Rule(
            "discrete uniform shift",
            "A discrete uniform, shifted by an integer, is a discrete uniform.",
            lambda b, x, y: DiscreteUniform(x, y) + b,
            lambda b, x, y: DiscreteUniform(x + b, y + b),
            lambda b: whole(b),
        ),
        Rule(
            "binomial failures",
            "The failures among n trials are a binomial.",
            lambda n, p: n - Binomial(n, p),
            lambda n, p: Binomial(n, 1 - p),
        ),
        Rule(
            "discrete uniform reflection",
            "An integer minus a discrete uniform is a discrete uniform.",
            lambda b, x, y: b - DiscreteUniform(x, y),
            lambda b, x, y: DiscreteUniform(b - y, b - x),
            lambda b: whole(b),
        ),
        Rule(
            "beta-binomial failures",
            "The failures of a beta-binomial swap its parameters.",
            lambda n, a, b: n - BetaBinomial(n, a, b),
            lambda n, a, b: BetaBinomial(n, b, a),
        ),
        Rule(
            "failures drawn",
            "The failures drawn from an urn are hypergeometric.",
            lambda size, k, n: n - Hypergeometric(size, k, n),
            lambda size, k, n: Hypergeometric(size, size - k, n),
        ),
        Rule(
            "successes left",
            "The successes left in an urn are hypergeometric.",
            lambda size, k, n: k - Hypergeometric(size, k, n),
            lambda size, k, n: Hypergeometric(size, k, size - n),
        ),
        Rule(
            "Skellam reflection",
            "Negating a Skellam swaps its rates.",
            lambda r, s: -Skellam(r, s),
            lambda r, s: Skellam(s, r),
        ),
        Rule(
            "trials to failures",
            "The trials up to the n-th success, less n, are the failures.",
            lambda n, p: NegativeBinomial(n, p, "trials") - n,
            lambda n, p: NegativeBinomial(n, p, "failures"),
        ),
        Rule(
            "failures to trials",
            "The failures before the n-th success, plus n, are the trials.",
            lambda n, p: NegativeBinomial(n, p, "failures") + n,
            lambda n, p: NegativeBinomial(n, p, "trials"),
            lambda n: whole(n),
        ),
    ),
)
