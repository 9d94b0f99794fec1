"""The elementwise operations, by their NumPy names, each with an exact and a numeric meaning."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from distalg.core.ranks import extreme
from distalg.core.relations import steady
from distalg.core.scalars import indicator, to_condition, to_scalar

_LARGEST_EXPONENT = 100_000
_HIGHEST_ROOT = 10_000


class Mod(sp.Mod):
    """The remainder. SymPy's own rewrites symbolic arguments, not always correctly."""

    @classmethod
    def eval(cls, p: sp.Expr, q: sp.Expr) -> sp.Expr | None:
        if p.is_number and q.is_number:
            return sp.nan if q.is_zero else p - q * sp.floor(p / q)
        return None


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """`base**exponent`, in wide floats where SymPy would work with millions of digits.

    Doubles would not do: an exponent multiplies the rounding error of its base.
    """
    if exponent.is_Rational and (base.is_number or abs(base.as_coeff_Mul()[0]) != 1):
        is_long = abs(exponent.p) > _LARGEST_EXPONENT or exponent.q > _HIGHEST_ROOT
        if is_long and base not in (0, 1):
            return base ** sp.Float(exponent, 30 + max(abs(exponent.p), exponent.q).bit_length())
    return base**exponent


def choose(condition: sp.Basic, then: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
    """A flat `Piecewise`."""
    rest = otherwise.args if isinstance(otherwise, sp.Piecewise) else [(otherwise, True)]
    return sp.Piecewise((then, condition), *rest)


def _round_half_even(x: sp.Expr) -> sp.Expr:
    return sp.floor(x + sp.S.Half) - indicator(sp.Eq(Mod(x + sp.S.Half, 2), 1))


def _normal_cdf(x: sp.Expr) -> sp.Expr:
    return sp.erfc(-x / sp.sqrt(2)) / 2


# Operations that are one SymPy function: its class, and its NumPy or SciPy twin.
FUNCTIONS: dict[str, tuple[Any, Callable[..., Any]]] = {
    "exp": (sp.exp, np.exp),
    "log": (sp.log, np.log),
    "sin": (sp.sin, np.sin),
    "cos": (sp.cos, np.cos),
    "tan": (sp.tan, np.tan),
    "arcsin": (sp.asin, np.arcsin),
    "arccos": (sp.acos, np.arccos),
    "arctan": (sp.atan, np.arctan),
    "arctan2": (sp.atan2, np.arctan2),
    "sinh": (sp.sinh, np.sinh),
    "cosh": (sp.cosh, np.cosh),
    "tanh": (sp.tanh, np.tanh),
    "arcsinh": (sp.asinh, np.arcsinh),
    "arccosh": (sp.acosh, np.arccosh),
    "arctanh": (sp.atanh, np.arctanh),
    "absolute": (sp.Abs, np.absolute),
    "sign": (sp.sign, np.sign),
    "floor": (sp.floor, np.floor),
    "ceil": (sp.ceiling, np.ceil),
    "remainder": (Mod, np.remainder),
    "minimum": (sp.Min, np.minimum),
    "maximum": (sp.Max, np.maximum),
    "erf": (sp.erf, special.erf),
    "erfc": (sp.erfc, special.erfc),
    "erfinv": (sp.erfinv, special.erfinv),
    "erfcinv": (sp.erfcinv, special.erfcinv),
    "gamma": (sp.gamma, special.gamma),
    "gammaln": (sp.loggamma, special.gammaln),
    "factorial": (sp.factorial, lambda x: special.gamma(x + 1.0)),
    "binom": (sp.binomial, special.binom),
    "beta": (sp.beta, special.beta),
    "iv": (sp.besseli, special.iv),
    "kv": (sp.besselk, special.kv),
    "jv": (sp.besselj, special.jv),
    "less": (sp.Lt, np.less),
    "less_equal": (sp.Le, np.less_equal),
    "greater": (sp.Gt, np.greater),
    "greater_equal": (sp.Ge, np.greater_equal),
    "equal": (sp.Eq, np.equal),
    "not_equal": (sp.Ne, np.not_equal),
    "logical_and": (sp.And, np.logical_and),
    "logical_or": (sp.Or, np.logical_or),
    "logical_xor": (sp.Xor, np.logical_xor),
    "logical_not": (sp.Not, np.logical_not),
}

# The operations that `interpret` can produce, and so all that an engine needs to know.
NUMERIC: dict[str, Callable[..., Any]] = {
    **{name: twin for name, (_, twin) in FUNCTIONS.items()},
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "negative": np.negative,
    "power": np.power,
    "square": np.square,
    "sqrt": np.sqrt,
    "log1p": np.log1p,
    "expm1": np.expm1,
    "rint": np.rint,
    "isnan": np.isnan,
    "where": np.where,
}

SYMBOLIC: dict[str, Callable[..., Any]] = {
    **{name: cls for name, (cls, _) in FUNCTIONS.items()},
    "minimum": lambda *values: extreme(sp.Min, values),
    "maximum": lambda *values: extreme(sp.Max, values),
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: a - b,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "floor_divide": lambda a, b: sp.floor(a / b),
    "negative": lambda a: -a,
    "positive": lambda a: a,
    "power": power,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "sqrt": sp.sqrt,
    "cbrt": lambda a: sp.sign(a) * sp.cbrt(sp.Abs(a)),
    "hypot": lambda a, b: sp.sqrt(a**2 + b**2),
    # `interpret` finds these two forms again, so their accuracy near 0 is kept.
    "log1p": lambda a: sp.log(1 + a),
    "expm1": lambda a: sp.exp(a) - 1,
    "log2": lambda a: sp.log(a) / sp.log(2),
    "log10": lambda a: sp.log(a) / sp.log(10),
    "exp2": lambda a: 2**a,
    "logaddexp": lambda a, b: sp.Max(a, b) + sp.log(1 + sp.exp(-sp.Abs(a - b))),
    "deg2rad": lambda a: a * sp.pi / 180,
    "rad2deg": lambda a: a * 180 / sp.pi,
    "rint": _round_half_even,
    "trunc": lambda a: sp.sign(a) * sp.floor(sp.Abs(a)),
    "heaviside": lambda a, b: choose(a > 0, sp.S.One, choose(a < 0, sp.S.Zero, b)),
    "expit": lambda a: 1 / (1 + sp.exp(-a)),
    "logit": lambda a: sp.log(a / (1 - a)),
    "ndtr": _normal_cdf,
    "ndtri": lambda a: -sp.sqrt(2) * sp.erfcinv(2 * a),
    "betaln": lambda a, b: sp.loggamma(a) + sp.loggamma(b) - sp.loggamma(a + b),
    "xlogy": lambda a, b: choose(sp.Eq(a, 0), sp.S.Zero, a * sp.log(b)),
    "where": choose,
    "clip": lambda a, low, high: sp.Min(sp.Max(a, low), high),
}

COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")
LOGIC = ("logical_and", "logical_or", "logical_xor", "logical_not")
# What &, |, ^ and ~ mean if their operands are 0 or 1.
BITWISE = dict(zip(("bitwise_and", "bitwise_or", "bitwise_xor", "invert"), LOGIC))

_ALIASES = {
    "fabs": "absolute",
    "float_power": "power",
    "fmin": "minimum",
    "fmax": "maximum",
    "loggamma": "gammaln",
    "radians": "deg2rad",
    "degrees": "rad2deg",
    "conjugate": "positive",
}


def operation_named(name: str) -> str | None:
    """The operation that a NumPy or SciPy function of this name means, if there is one."""
    name = _ALIASES.get(name, name)
    return name if name in SYMBOLIC or name in BITWISE else None


def apply_exactly(name: str, *operands: Any) -> sp.Basic:
    """The operation on numbers, symbols and conditions: a SymPy expression or boolean."""
    conditions = len(operands) if name in LOGIC else 1 if name == "where" else 0
    result = SYMBOLIC[name](
        *map(to_condition, operands[:conditions]),
        *[to_scalar(operand, f"an operand of {name}") for operand in operands[conditions:]],
    )
    return steady(result) if name in COMPARISONS else result
