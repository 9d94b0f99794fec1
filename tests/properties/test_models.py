"""Every question about a random model agrees with a NumPy simulation, or is refused."""

import warnings
from collections import Counter

import numpy as np
import pytest
from scipy import special

import distalg
from distalg import AccuracyError, IndependentCopiesWarning
from distalg.core.errors import LimitError, NoClosedFormError, NoDensityError, UsageError
from distalg.numeric.atoms_and_ends import atoms_of, continuous_mass
from distalg.numeric.cache import answers_of
from distalg.numeric.work_limit import working
from tests.properties.random_models import FUNCTIONS, Writer, simulated

NAMES = {name: getattr(distalg, name) for name in distalg.__all__}
NAMES |= {name: getattr(np, name) for name in FUNCTIONS if name not in NAMES}
NAMES["given"] = lambda law, event: law.given(event)
QUICK, LONG, BATCH = 30, 2000, 10
WORK = 2_000_000  # For each question. A dearer one counts as refused.
SURPRISE = 22  # A right answer fails a comparison once in 1e9.


def pytest_generate_tests(metafunc):
    count = LONG if metafunc.config.getoption("long") else QUICK
    first = metafunc.config.getoption("seed") * LONG
    metafunc.parametrize("first", range(first, first + count, BATCH))


def test_random_models_agree_with_a_simulation(first, record_property):
    outcomes = Counter()
    for seed in range(first, first + BATCH):
        outcomes += examine(seed)
    record_property("outcomes", dict(outcomes))
    assert outcomes["answered"] > outcomes["refused"]


def model_for(seed):
    """The first model from this seed whose events leave enough rows."""
    rng = np.random.default_rng(seed)
    for _ in range(100):
        text = Writer(rng).model()
        if len(draws := simulated(text, rng)) >= 2000:
            return text, np.sort(draws), rng
    raise AssertionError("No model has a likely event.")


def examine(seed):
    text, draws, rng = model_for(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IndependentCopiesWarning)
        try:
            law, outcomes = eval(text, NAMES), Counter()
        except (LimitError, NoClosedFormError):  # A posterior that is past the limits.
            return Counter(refused=1)
    others = [quantiles, moments, function_mean, event, entropy, own_draws]
    for check in [tails, support, masses, density, *rng.choice(others, 2, replace=False)]:
        try:
            with working(WORK):
                check(law, draws, "Cauchy" in text)
            outcomes["answered"] += 1
        except Exception as error:
            # An answer that the library's own second opinion rejects is a fault too.
            if not isinstance(error, AccuracyError | LimitError) or "second method" in str(error):
                error.add_note(f"Seed {seed}, {check.__name__}: {text}")
                raise
            outcomes["refused"] += 1
            if check is tails:
                break
    return outcomes


def assert_frequency(chance, hits, draws):
    seen, chance = np.divide(hits, len(draws)), np.clip(chance, 1e-300, 1 - 1e-16)
    surprise = len(draws) * (
        special.rel_entr(seen, chance) + special.rel_entr(1 - seen, 1 - chance)
    )
    assert (surprise < SURPRISE).all(), f"computed {chance}, but simulated {seen}"


def assert_mean(mean, values):
    noise = 7 * values.std() / np.sqrt(len(values)) + 8 * np.ptp(values) / len(values)
    assert abs(mean - values.mean()) <= noise + 1e-9 * abs(mean) + 1e-3 * (noise == 0), (
        mean,
        values.mean(),
    )


def points_at(draws, shares):
    """Points just above some draws, so that no rounding decides on which side an atom lies."""
    x = draws[(np.array(shares) * len(draws)).astype(int)]
    return x + 1e-7 * np.abs(x) + 1e-12


def tails(law, draws, _):
    x = points_at(draws, [0.002, 0.23, 0.61, 0.997])
    below = np.searchsorted(draws, x)
    assert_frequency(law.cdf(x[:3]), below[:3], draws)
    assert_frequency(law.sf(x[2:]), len(draws) - below[2:], draws)
    assert np.exp(law.logcdf(x[2])) + law.sf(x[2]) == pytest.approx(1, abs=1e-9)


def support(law, draws, _):
    low, high = law.support()
    blur = 1e-12 * (1 + np.abs(draws[[0, -1]]))
    assert low <= draws[0] + blur[0] and draws[-1] - blur[1] <= high, (low, high)
    assert law.ppf([0, 1]).tolist() == [low, high]
    # There is mass on the way to each end. Where it is very thin, the log is refused.
    step = 0.01 * (np.ptp(points_at(draws, [0.1, 0.9])) or 1e-3)
    first = max(low + step, (low + draws[0]) / 2) if low > -np.inf else draws[0] - 3 * step
    last = min(high - step, (high + draws[-1]) / 2) if high < np.inf else draws[-1] + 3 * step
    assert law.logcdf(first) > -np.inf and law.logsf(last) > -np.inf, (low, high)


def atoms_in(draws):
    rounded = np.array([float(f"{x:.11g}") for x in draws[:: len(draws) // 400]])
    values, counts = np.unique(rounded, return_counts=True)
    likely = values[np.argsort(-counts)[:4]]
    places = [
        np.searchsorted(draws, likely + way * 1e-10 * np.abs(likely), side)
        for way, side in ((-1, "left"), (1, "right"))
    ]
    is_short = likely == likely.round(6)
    return np.where(is_short, likely, draws[sum(places) // 2]), places[1] - places[0]


def masses(law, draws, _):
    x, counts = atoms_in(draws)
    atoms = atoms_of(law)[0]  # The simulation rounds in its own way.
    groups = [atoms[np.abs(atoms - value) <= 1e-10 * abs(value) + 1e-15] for value in x]
    chance = np.array([law.pmf(group).sum() for group in groups])
    # A few draws are no sign of an atom, and nor are draws that crowd against a limit and round.
    distinct = [len(np.unique(draws[np.abs(draws - value) < 2e-10])) for value in x]
    is_told = (counts > 5) & (distinct <= np.minimum(20, counts / 3))
    assert_frequency(chance[is_told], counts[is_told], draws)
    assert (chance <= (1.5 * counts + 40) / len(draws)).all(), (x, chance)


def density(law, draws, _):
    """It is the slope of the cdf, which `tails` compares with the simulation."""
    if not continuous_mass(law):
        with pytest.raises(NoDensityError):
            law.pdf(0.3)
        return
    left, right = points_at(draws, [0.15, 0.9])
    width = (right - left) if right - left > 1e-5 else 1.0
    x = left + width * np.array([0.1371, 0.6183])
    steps = 1e-5 * width * np.array([-1, 0, 1])
    before, after = (np.diff(law.cdf(x[:, None] + steps), axis=1) / steps[2]).T
    noise = 1e-5 / width + 1e-4 * after + abs(after - before)
    is_smooth = abs(after - before) < 0.01 * after + 1e-5 / width  # No pole or jump is that near.
    misses = np.abs(law.pdf(x) - (before + after) / 2)
    assert (misses <= noise)[is_smooth].all(), (x, misses, after)


def quantiles(law, draws, _):
    shares = np.array([0.05, 0.5, 0.95])
    low, high = law.interval(0.9)
    x = np.array([low, law.median(), high])
    blur = 1e-9 * np.abs(x) + 1e-14
    fewest, most = np.searchsorted(draws, x - blur), np.searchsorted(draws, x + blur, "right")
    assert_frequency(shares, np.clip(shares * len(draws), fewest, most), draws)


def moments(law, draws, has_heavy_tails):
    mean, variance = law.mean(), law.var()
    if has_heavy_tails and not np.isfinite(variance):
        assert np.ptp(law.support()) == np.inf
        return
    assert_mean(mean, draws)
    assert_mean(variance, (draws - mean) ** 2) if np.ptp(draws) < 30 * draws.std() else None
    assert law.moment(2) == pytest.approx(law.std() ** 2 + mean**2, rel=1e-8)
    # A value that is too rare to be drawn can rule the skewness, and then shows in the variance.
    is_seen = variance == pytest.approx(draws.var(), rel=0.01) and not has_heavy_tails
    if 0 < np.ptp(draws) < 12 * draws.std() and is_seen:
        assert_mean(law.skewness(), ((draws - mean) / np.sqrt(variance)) ** 3)


def function_mean(law, draws, _):
    assert_mean(law.expect(lambda t: 1 / (1 + t * t)), 1 / (1 + draws * draws))


def event(law, draws, _):
    a, b = (float(f"{x:.3g}") + 1 / 4096 for x in points_at(draws, [0.2, 0.7]))
    assert_frequency(
        law.prob(lambda t: (a < t) & (t < b)), ((a < draws) & (draws < b)).sum(), draws
    )


def entropy(law, draws, _):
    share = continuous_mass(law)
    if share and answers_of(law).measure().discrete:
        with pytest.raises(UsageError, match="point masses beside a density"):
            law.entropy()
    elif share:
        some = draws[len(draws) // 400 :: len(draws) // 200]
        surprise = -law.logpdf(some)
        assert law.entropy() == pytest.approx(surprise.mean(), abs=0.05 + 0.25 * surprise.std())
    elif share == 0 and np.diff(atoms_of(law)[0]).min(initial=1) > 1e-9:
        shares = np.unique(draws.round(11), return_counts=True)[1] / len(draws)
        noise = 20 / np.sqrt(len(draws)) + 3 * len(shares) / len(draws)
        assert law.entropy() == pytest.approx(special.entr(shares).sum(), abs=noise)


def own_draws(law, draws, _):
    x, own = points_at(draws, [0.1, 0.5, 0.9]), np.sort(law.sample(4000, rng=1))
    gaps = np.searchsorted(own, x) / len(own) - np.searchsorted(draws, x) / len(draws)
    assert np.abs(gaps).max() < np.sqrt(SURPRISE / 2 * (1 / len(own) + 1 / len(draws)))
