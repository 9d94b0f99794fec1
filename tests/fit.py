"""Goodness-of-fit checks. Each raises a false alarm once in 10,000 seeds."""

import numpy as np
from scipy import stats

ALARM = 1e-4
# Enough draws for a scale that is 2% off to fail.
DRAWS = 400_000


def assert_fits(draws, cdf):
    """A Kolmogorov-Smirnov test against a continuous cdf."""
    assert stats.ks_1samp(draws, cdf, method="asymp").pvalue > ALARM


def assert_frequencies(draws, pmf):
    """A chi-squared test against a pmf, with the rare values pooled."""
    values, counts = np.unique(draws, return_counts=True)
    expected = np.asarray(pmf(values), dtype=float) * len(draws)
    assert (expected > 0).all(), f"impossible values were drawn: {values[expected <= 0]}"
    common = expected >= 10
    observed = np.append(counts[common], counts[~common].sum())
    expected = np.append(expected[common], max(len(draws) - expected[common].sum(), 1e-6))
    statistic = ((observed - expected) ** 2 / expected).sum()
    assert stats.chi2.sf(statistic, len(observed) - 1) > ALARM


def assert_mean(draws, mean):
    """The sample mean is within four standard errors."""
    assert abs(np.mean(draws) - mean) <= 4 * np.std(draws) / np.sqrt(len(draws))


def assert_same_law(first, second):
    """A two-sample Kolmogorov-Smirnov test."""
    assert stats.ks_2samp(first, second, method="asymp").pvalue > ALARM
