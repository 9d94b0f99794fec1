"""What all plots share: their axes, their labels, and the range of a law that is worth showing."""

from typing import Any

import numpy as np

from distalg.core.distribution import Distribution
from distalg.core.optional import require_installed
from distalg.core.scalars import Floats
from distalg.numeric.atoms_and_ends import outer_ends

_TITLE_CHARACTERS = 60
_POINTS = 400


def axes_for(ax: Any) -> Any:
    """The given axes, or Matplotlib's current ones, so that plots in a row share a picture."""
    if ax is not None:
        return ax
    return require_installed("matplotlib.pyplot", "A plot", "matplotlib", "plot").gca()


def label(value: object) -> str:
    """Short text that Matplotlib does not read as mathematics."""
    text = " ".join(str(value).partition("\n")[0].split())
    if len(text) > _TITLE_CHARACTERS:
        text = text[: _TITLE_CHARACTERS - 1] + "…"
    return text.replace("$", r"\$")


def window(law: Distribution) -> tuple[float, float]:
    """From the 0.1% to the 99.9% quantile, but cut short where a heavy tail would hide the body."""
    levels = [0.001, 0.05, 0.15, 0.25, 0.75, 0.85, 0.95, 0.999]
    far_low, low, near_low, q1, q3, near_high, high, far_high = law.ppf(levels)
    if high - low > 20 * (q3 - q1) > 0:
        low, high = near_low, near_high
    reach = (high - low) or (far_high - far_low) or 2.0
    low, high = max(far_low, low - reach / 2), min(far_high, high + reach / 2)
    margin = 0.15 * ((high - low) or reach)
    first, last = outer_ends(law)
    return first if low - first < margin else low, last if last - high < margin else high


def grid(law: Distribution, low: float, high: float) -> Floats:
    """Even points, and quantiles too, so that a narrow mode is not stepped over."""
    quantiles = law.ppf(np.linspace(0.002, 0.998, _POINTS // 2))
    points = np.concatenate([np.linspace(low, high, _POINTS), quantiles])
    return np.unique(points[(points >= low) & (points <= high)])
