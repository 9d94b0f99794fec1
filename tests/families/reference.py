"""Densities and tails in mpmath, written apart from the library's formulas."""

from functools import cache

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 80

NODES, WEIGHTS = np.polynomial.legendre.leggauss(16)


def parameters(law):
    return [mp.mpf(str(value.evalf(mp.dps))) for value in law._arguments]


def log_beta(a, b):
    return mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b)


def log_choose(n, k):
    return -mp.log(n + 1) - log_beta(k + 1, n - k + 1)


def gamma_density(x, a, rate=1):
    return mp.exp(a * mp.log(rate * x) - rate * x - mp.loggamma(a)) / x


def beta_density(x, y, a, b):
    return mp.exp((a - 1) * mp.log(x) + (b - 1) * mp.log(y) - log_beta(a, b))


def bell(z):
    return mp.exp(-z * z / 2) / mp.sqrt(2 * mp.pi)


def triangle(x, low, mode, high):
    return 2 / (high - low) * ((x - low) / (mode - low) if x < mode else (high - x) / (high - mode))


DENSITIES = {
    "Uniform": lambda x, low, high: 1 / (high - low),
    "Normal": lambda x, mu, s: bell((x - mu) / s) / s,
    "Exponential": lambda x, rate: rate * mp.exp(-rate * x),
    "Gamma": gamma_density,
    "Beta": lambda x, a, b: beta_density(x, 1 - x, a, b),
    "ChiSquared": lambda x, df: gamma_density(x, df / 2, mp.mpf(0.5)),
    "Chi": lambda x, df: x * gamma_density(x * x / 2, df / 2),
    "StudentT": lambda x, df, m, s: (
        (1 + ((x - m) / s) ** 2 / df) ** (-(df + 1) / 2)
        / (s * mp.sqrt(df) * mp.exp(log_beta(df / 2, 0.5)))
    ),
    "F": lambda x, m, n: (
        beta_density(m * x / (m * x + n), n / (m * x + n), m / 2, n / 2) * m * n / (m * x + n) ** 2
    ),
    "Cauchy": lambda x, m, s: s / mp.pi / (s * s + (x - m) ** 2),
    "Laplace": lambda x, m, s: mp.exp(-abs(x - m) / s) / (2 * s),
    "Logistic": lambda x, m, s: mp.sech((x - m) / (2 * s)) ** 2 / (4 * s),
    "LogNormal": lambda x, m, s: bell((mp.log(x) - m) / s) / (s * x),
    "HalfNormal": lambda x, s: 2 * bell(x / s) / s,
    "Rayleigh": lambda x, s: x / s**2 * mp.exp(-((x / s) ** 2) / 2),
    "Weibull": lambda x, k, s: k / x * (x / s) ** k * mp.exp(-((x / s) ** k)),
    "Pareto": lambda x, a, s: a / x * (s / x) ** a,
    "InverseGamma": lambda x, a, s: gamma_density(1 / x, a, s) / x**2,
    "Gumbel": lambda x, m, s: mp.exp((m - x) / s - mp.exp((m - x) / s)) / s,
    "Triangular": triangle,
    "Bernoulli": lambda k, p: p if k else 1 - p,
    "Binomial": lambda k, n, p: mp.exp(log_choose(n, k)) * p**k * (1 - p) ** (n - k),
    "Poisson": lambda k, rate: gamma_density(rate, k + 1),
    "Geometric": lambda k, p: p * (1 - p) ** k,
    "NegativeBinomial": lambda k, n, p: (
        beta_density(p, 1 - p, n + 1, k + 1) * n / (n + k) / (n + k + 1)
    ),
    "DiscreteUniform": lambda k, low, high: 1 / (high - low + 1),
    "Hypergeometric": lambda k, total, good, n: mp.exp(
        log_choose(good, k) + log_choose(total - good, n - k) - log_choose(total, n)
    ),
    "BetaBinomial": lambda k, n, a, b: mp.exp(
        log_choose(n, k) + log_beta(a + k, b + n - k) - log_beta(a, b)
    ),
    "Skellam": lambda k, a, b: (
        mp.exp(-a - b) * (a / b) ** (k / 2) * mp.besseli(abs(k), 2 * mp.sqrt(a * b))
    ),
}


def outward(log_f, start, step):
    """The integral of a log-concave function from `start`, in the direction in which it falls."""
    total, peak = 0, log_f(start)
    while log_f(start) > peak - 50:
        heights = [mp.exp(log_f(start + step * (1 + node) / 2)) for node in NODES.tolist()]
        total += abs(step) / 2 * mp.fdot(heights, WEIGHTS.tolist())
        start, step = start + step, step * 1.5
    return total


def both(small, is_lower):
    return (small, 1 - small) if is_lower else (1 - small, small)


def gamma_tails(x, a):
    if a < 100:
        return both(mp.gammainc(a, *((0, x) if x < a else (x,)), regularized=True), x < a)
    step = mp.sign(x - a + 0.25) / (abs(x - a) + mp.sqrt(x))
    constant = mp.loggamma(a)
    return both(outward(lambda t: a * t - mp.exp(t) - constant, mp.log(x), step), step < 0)


def beta_tails(x, y, a, b):
    if x * b > y * a:
        return beta_tails(y, x, b, a)[::-1]
    if max(a, b) < 100 or (b * x < 50 and x < 0.5):
        return both(mp.betainc(a, b, 0, x, regularized=True), True)
    step = -1 / (1 + a * y - b * x + mp.sqrt((a + b) * x * y))
    constant = log_beta(a, b)
    log_f = lambda t: -a * mp.log1p(mp.exp(-t)) - b * mp.log1p(mp.exp(t)) - constant
    return both(outward(log_f, mp.log(x / y), step), True)


def symmetric(z, outer):
    return both(outer(abs(z)), z < 0)


def normal_tails(z):
    return symmetric(z, lambda z: mp.erfc(z / mp.sqrt(2)) / 2)


def hazard_tails(hazard):
    return -mp.expm1(-hazard), mp.exp(-hazard)


@mp.workdps(700)
def triangle_tails(x, low, mode, high):
    width = x - low if x < mode else high - x
    return both(width * triangle(x, low, mode, high) / 2, x < mode)


TAILS = {
    "Uniform": lambda x, low, high: ((x - low) / (high - low), (high - x) / (high - low)),
    "Normal": lambda x, m, s: normal_tails((x - m) / s),
    "Exponential": lambda x, rate: hazard_tails(rate * x),
    "Gamma": lambda x, a, rate: gamma_tails(rate * x, a),
    "Beta": lambda x, a, b: beta_tails(x, 1 - x, a, b),
    "ChiSquared": lambda x, df: gamma_tails(x / 2, df / 2),
    "Chi": lambda x, df: gamma_tails(x * x / 2, df / 2),
    "StudentT": lambda x, df, m, s: symmetric(
        (x - m) / s,
        lambda z: beta_tails(df / (df + z * z), z * z / (df + z * z), df / 2, 0.5)[0] / 2,
    ),
    "F": lambda x, m, n: beta_tails(m * x / (m * x + n), n / (m * x + n), m / 2, n / 2),
    "Cauchy": lambda x, m, s: symmetric((x - m) / s, lambda z: mp.acot(z) / mp.pi),
    "Laplace": lambda x, m, s: symmetric((x - m) / s, lambda z: mp.exp(-z) / 2),
    "Logistic": lambda x, m, s: symmetric((x - m) / s, lambda z: 1 / (1 + mp.exp(z))),
    "LogNormal": lambda x, m, s: normal_tails((mp.log(x) - m) / s),
    "HalfNormal": lambda x, s: (mp.erf(x / s / mp.sqrt(2)), mp.erfc(x / s / mp.sqrt(2))),
    "Rayleigh": lambda x, s: hazard_tails((x / s) ** 2 / 2),
    "Weibull": lambda x, k, s: hazard_tails((x / s) ** k),
    "Pareto": lambda x, a, s: hazard_tails(a * mp.log(x / s)),
    "InverseGamma": lambda x, a, s: gamma_tails(s / x, a)[::-1],
    "Gumbel": lambda x, m, s: hazard_tails(mp.exp((m - x) / s))[::-1],
    "Triangular": triangle_tails,
    "Bernoulli": lambda k, p: (1 - p, p),
    "Binomial": lambda k, n, p: beta_tails(1 - p, p, n - k, k + 1),
    "Poisson": lambda k, rate: gamma_tails(rate, k + 1)[::-1],
    "Geometric": lambda k, p: hazard_tails(-(k + 1) * mp.log1p(-p)),
    "NegativeBinomial": lambda k, n, p: beta_tails(p, 1 - p, n, k + 1),
    "DiscreteUniform": lambda k, low, high: both((k - low + 1) / (high - low + 1), True),
}


def counted(law, x):
    """The point in failures, for a law that counts trials."""
    return mp.mpf(x) - (int(law._support()[0]) if hasattr(law, "counts") else 0)


@cache
def density(law, x):
    return DENSITIES[type(law).__name__](counted(law, x), *parameters(law))


def tails(law, x):
    """P(X <= x) and P(X > x), at a point that has both."""
    if type(law).__name__ in TAILS:
        return TAILS[type(law).__name__](counted(law, x), *parameters(law))
    low, high = (float(end) for end in law._support())
    is_lower = x < law._mean()
    k, step, total = (x, -1, 0) if is_lower else (x + 1, 1, 0)
    while low <= k <= high and (high < np.inf or density(law, k) > total * 1e-25):
        total, k = total + density(law, k), k + step
    return both(total, is_lower)
