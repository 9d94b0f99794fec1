"""Probability distributions as immutable values with an algebra.

The names in `__all__` are the public interface. Every submodule is private.
"""

from distalg import display, families, questions  # noqa: F401
from distalg.algebra.arithmetic import Affine, OrderStatistic
from distalg.algebra.density_law import Density
from distalg.algebra.joint import Conditional, Joint
from distalg.algebra.maps import Marginal
from distalg.algebra.mixture import Mixture
from distalg.algebra.pinned import BoxMuller, Inversion, RatioOfUniforms, Rejection
from distalg.algebra.restricted import Truncated
from distalg.bounds import ratio_of_uniforms_bounds, rejection_bound
from distalg.core.distribution import Distribution
from distalg.core.elementwise import (
    arctan,
    arctan2,
    ceil,
    clip,
    cos,
    erf,
    exp,
    expm1,
    factorial,
    floor,
    gammaln,
    inf,
    log,
    log1p,
    maximum,
    minimum,
    pi,
    sin,
    sqrt,
    tan,
    where,
)
from distalg.core.errors import (
    AccuracyError,
    AccuracyWarning,
    DistalgError,
    IndependentCopiesWarning,
    LimitError,
    NoClosedFormError,
    ParameterError,
    SlowPathWarning,
    UnboundedRatioError,
)
from distalg.families import *  # noqa: F403
from distalg.families.scipy_bridge.conversions import from_scipy
from distalg.multivariate.dirichlet import Dirichlet
from distalg.multivariate.multivariate_normal import MultivariateNormal
from distalg.multivariate.table import JointTable
from distalg.rules.equivalence import equivalent

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Affine",
    "BoxMuller",
    "Conditional",
    "Density",
    "Dirichlet",
    "DistalgError",
    "Distribution",
    "IndependentCopiesWarning",
    "Inversion",
    "Joint",
    "JointTable",
    "LimitError",
    "Marginal",
    "Mixture",
    "MultivariateNormal",
    "NoClosedFormError",
    "OrderStatistic",
    "ParameterError",
    "RatioOfUniforms",
    "Rejection",
    "SlowPathWarning",
    "Truncated",
    "UnboundedRatioError",
    "arctan",
    "arctan2",
    "ceil",
    "clip",
    "cos",
    "equivalent",
    "erf",
    "exp",
    "expm1",
    "factorial",
    "floor",
    "from_scipy",
    "gammaln",
    "inf",
    "log",
    "log1p",
    "maximum",
    "minimum",
    "pi",
    "ratio_of_uniforms_bounds",
    "rejection_bound",
    "sin",
    "sqrt",
    "tan",
    "where",
]
__all__ += families.__all__
