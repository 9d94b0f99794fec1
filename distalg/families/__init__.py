"""The named families, a file each."""

from distalg.families.bernoulli import Bernoulli
from distalg.families.beta import Beta
from distalg.families.beta_binomial import BetaBinomial
from distalg.families.binomial import Binomial
from distalg.families.categorical import Categorical
from distalg.families.cauchy import Cauchy
from distalg.families.chi import Chi
from distalg.families.chi_squared import ChiSquared
from distalg.families.constant import Constant
from distalg.families.discrete_uniform import DiscreteUniform
from distalg.families.empirical import Empirical
from distalg.families.exponential import Exponential
from distalg.families.f import F
from distalg.families.gamma import Gamma
from distalg.families.geometric import Geometric
from distalg.families.gumbel import Gumbel
from distalg.families.half_normal import HalfNormal
from distalg.families.hypergeometric import Hypergeometric
from distalg.families.inverse_gamma import InverseGamma
from distalg.families.laplace import Laplace
from distalg.families.log_normal import LogNormal
from distalg.families.logistic import Logistic
from distalg.families.negative_binomial import NegativeBinomial
from distalg.families.normal import Normal
from distalg.families.pareto import Pareto
from distalg.families.poisson import Poisson
from distalg.families.rayleigh import Rayleigh
from distalg.families.skellam import Skellam
from distalg.families.student_t import StudentT
from distalg.families.triangular import Triangular
from distalg.families.uniform import Uniform
from distalg.families.weibull import Weibull

__all__ = [
    "Bernoulli",
    "Beta",
    "BetaBinomial",
    "Binomial",
    "Categorical",
    "Cauchy",
    "Chi",
    "ChiSquared",
    "Constant",
    "DiscreteUniform",
    "Empirical",
    "Exponential",
    "F",
    "Gamma",
    "Geometric",
    "Gumbel",
    "HalfNormal",
    "Hypergeometric",
    "InverseGamma",
    "Laplace",
    "LogNormal",
    "Logistic",
    "NegativeBinomial",
    "Normal",
    "Pareto",
    "Poisson",
    "Rayleigh",
    "Skellam",
    "StudentT",
    "Triangular",
    "Uniform",
    "Weibull",
]
