"""The identities that are patterns, by topic."""

from distalg.rules.catalogue.compounds import COMPOUNDS, MIXTURES
from distalg.rules.catalogue.conditioning import CONDITIONING
from distalg.rules.catalogue.extremes import EXTREMES
from distalg.rules.catalogue.powers import POWERS
from distalg.rules.catalogue.products import PRODUCTS, SHARES
from distalg.rules.catalogue.scaling import SCALING
from distalg.rules.catalogue.special_cases import CONTINUOUS_CASES, DISCRETE_CASES
from distalg.rules.catalogue.sums import SUMS
from distalg.rules.catalogue.transforms import DISCRETISING, LOGARITHMS, QUANTILES

TOPICS = (
    CONTINUOUS_CASES,
    DISCRETE_CASES,
    SCALING,
    SUMS,
    PRODUCTS,
    SHARES,
    POWERS,
    LOGARITHMS,
    QUANTILES,
    DISCRETISING,
    EXTREMES,
    COMPOUNDS,
    MIXTURES,
    CONDITIONING,
)
