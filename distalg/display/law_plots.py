"""Pictures of laws of one and two variables, and the axes, labels and ranges of all plots."""

import numbers
from typing import Any

import numpy as np

from distalg.algebra.maps import scalars_of
from distalg.algebra.possible_values import value_grid
from distalg.core import generics
from distalg.core.distribution import Distribution
from distalg.core.errors import (
    AccuracyError,
    DistalgError,
    LimitError,
    NoClosedFormError,
    NoDensityError,
    ParameterError,
    UsageError,
    require_installed,
)
from distalg.core.scalars import Floats, to_float
from distalg.numeric.atoms_and_ends import atoms_of, continuous_mass, outer_ends

_BINS = 60
_SCATTERED = 2_000
_MAX_STEMS = 400
_HEAT_MAP_SIDE = 40
_TITLE_CHARACTERS = 60
_POINTS = 400


@generics.plot.register(Distribution)
def _plot(law: Distribution, ax: Any, draws: Any = None, rng: Any = None) -> Any:
    law._require_numbers("plot")
    layout = law._layout
    if layout.size > 2:
        raise UsageError(f"A plot shows one or two variables. Pick them from {layout} by Marginal.")
    if isinstance(draws, numbers.Real):
        draws = law.sample(draws, rng)  # type: ignore[arg-type]
    columns = None if draws is None else columns_of(draws, law)
    ax = axes_for(ax)
    is_new = not ax.has_data()
    if layout.size == 2:
        _plot_pair(law, ax, columns)
    else:
        _plot_scalar(scalars_of(law)[0][1], ax, None if columns is None else columns[0])
    if is_new:
        ax.set_title(label(law), fontsize="medium")
    elif layout.size == 1:
        ax.set_title("")
        ax.legend(fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
    return ax


def columns_of(draws: Any, law: Distribution) -> Floats:
    """A sample of the law, as a row for each scalar."""
    names, size = law._layout.names, law._layout.size
    try:
        if names is not None and hasattr(draws, "keys"):
            draws = np.column_stack([draws[name] for name in names])
        values = np.asarray(draws, dtype=float)
        values = values.reshape(-1, 1) if size == 1 else values.reshape(-1, values.shape[-1])
    except (KeyError, IndexError, TypeError, ValueError):
        values = np.empty((0, 0))
    if not len(values) or values.shape[1] != size:
        raise ParameterError(
            f"draws must be a count, or numbers as sample gives for {law._layout}."
        )
    if np.isnan(values).any():
        raise ParameterError("draws has missing values (NaN). Drop them first.")
    return values.T


def _plot_scalar(law: Distribution, ax: Any, draws: Floats | None) -> None:
    low, high = window(law)
    values, masses = _atoms_within(law, low, high)
    x = grid(law, low, high)
    density = law.pdf(x) if continuous_mass(law) else None
    colour = None
    if density is not None:
        colour = _curve(law, ax, x, density)
    if len(values):
        (dots,) = ax.plot(
            values, masses, "o", color=colour, markersize=4 if len(values) < 80 else 1
        )
        ax.vlines(values, 0, masses, color=dots.get_color(), linewidth=1.2)
        dots.set_label(label(law) if density is None else None)
    if draws is not None:
        _histogram(ax, draws, values, None if density is None else (low, high))
    kinds = ["density"] * (density is not None) + ["probability"] * bool(len(values))
    ax.set(xlabel="x", ylabel=" and ".join(kinds))
    ax.update_datalim([(low, 0)])
    ax.lines[-1].sticky_edges.y.append(0)  # Unlike set_ylim, this leaves room for a later plot.
    ax.autoscale_view()


def _atoms_within(law: Distribution, low: float, high: float) -> tuple[Floats, Floats]:
    try:
        values, masses = atoms_of(law)
    except DistalgError:  # Too many to list, so show an even selection.
        values = np.unique(law.ppf(np.linspace(law.cdf(low), law.cdf(high), _MAX_STEMS)))
        masses = law.pmf(values)
    shown = np.flatnonzero(((values >= low) & (values <= high) & (masses > 0)) | (masses > 0.01))
    if len(shown) > _MAX_STEMS:
        shown = np.union1d(shown[:: len(shown) // _MAX_STEMS], np.flatnonzero(masses > 0.01))
    return values[shown], masses[shown]


def _curve(law: Distribution, ax: Any, x: Floats, density: Floats) -> Any:
    top = ax.get_ylim()[1] if ax.has_data() else 0
    (line,) = ax.plot(x, np.where(np.isfinite(density), density, np.nan), label=label(law))
    # Near a pole the density would flatten everything else.
    usual = np.quantile(density[np.isfinite(density)], 0.85)
    if np.isinf(density).any() and usual > 0:
        ax.set_ylim(0, max(top, 2.5 * usual))
    return line.get_color()


def _histogram(ax: Any, draws: Floats, atoms: Floats, ends: tuple[float, float] | None) -> None:
    """Bars on the scale of the law, with the draws outside the picture counted in the total."""
    style = {"color": "0.8", "zorder": 0}
    on_atom = np.isin(draws, atoms)
    if on_atom.any():
        values, counts = np.unique(draws[on_atom], return_counts=True)
        gap = np.diff(atoms).min() if len(atoms) > 1 else 1.0
        width = 0.7 * gap if ends is None else (ends[1] - ends[0]) / _BINS / 2
        ax.bar(values, counts / len(draws), width, **style)
    if ends is not None:
        counts, edges = np.histogram(draws[~on_atom], _BINS, ends)
        ax.stairs(counts / (len(draws) * np.diff(edges)), edges, fill=True, **style)


def _plot_pair(law: Distribution, ax: Any, columns: Floats | None) -> None:
    """A heat map of a small table; otherwise contours of the density, and draws."""
    (x_name, _), (y_name, _) = scalars_of(law)
    ax.set(xlabel=label(x_name), ylabel=label(y_name))
    axes = value_grid(law, _HEAT_MAP_SIDE**2)
    if axes and max(map(len, axes)) <= _HEAT_MAP_SIDE:
        _heat_map(law, ax, *[list(map(to_float, values)) for values in axes])
        return
    trial = columns_of(law.sample(_SCATTERED, rng=0), law)
    ends = [window_of_draws(column) for column in trial]
    x, y = np.meshgrid(*[np.linspace(*pair, 160) for pair in ends])
    try:
        heights = np.ma.masked_invalid(_at(law, "pdf", x, y))
    except (NoDensityError, NoClosedFormError, AccuracyError, LimitError):
        heights = np.ma.zeros(x.shape)
    if heights.max() > 0:
        ax.contour(x, y, heights, np.linspace(0.05, 0.95, 7) * heights.max(), linewidths=1.1)
    elif columns is None:
        columns = trial  # It has no density in the plane, so only draws can show it.
    if columns is not None:
        ax.scatter(*columns, s=4, alpha=min(1, 700 / columns.shape[1]), color="0.25", linewidths=0)
    ax.set(xlim=ends[0], ylim=ends[1])


def window_of_draws(draws: Floats) -> tuple[float, float]:
    """The range of a sample, cut short where a heavy tail would hide the body."""
    far_low, low, high, far_high = np.quantile(draws, [0, 0.05, 0.95, 1])
    reach = (high - low) or 1.0
    low, high = max(far_low, low - reach / 2), min(far_high, high + reach / 2)
    return low - 0.08 * reach, high + 0.08 * reach


def _at(law: Distribution, question: str, x: Floats, y: Floats) -> Any:
    names, points = law._layout.names, np.stack([x, y], axis=-1)
    if names is None:
        return getattr(law, question)(points)
    return getattr(law, question)(**dict(zip(names, [x, y] if names[1:] else [points])))


def _heat_map(law: Distribution, ax: Any, xs: list[float], ys: list[float]) -> None:
    masses = _at(law, "pmf", *np.meshgrid(xs, ys))
    image = ax.imshow(masses, origin="lower", aspect="auto", cmap="Blues", vmin=0)
    ax.figure.colorbar(image, ax=ax, label="probability")
    ax.set_xticks(range(len(xs)), [f"{x:g}" for x in xs])
    ax.set_yticks(range(len(ys)), [f"{y:g}" for y in ys])
    if masses.size <= 100:
        for (row, column), mass in np.ndenumerate(masses):
            colour = "white" if mass > 0.6 * masses.max() else "black"
            ax.text(
                column, row, f"{mass:.3g}", ha="center", va="center", color=colour, size="small"
            )


@generics.qqplot.register(Distribution)
def _qqplot(law: Distribution, draws: Any, ax: Any) -> Any:
    if not law._layout.is_scalar:
        raise UsageError("A QQ plot needs a scalar law. Pick one variable with Marginal.")
    observed = np.sort(columns_of(draws, law)[0])
    count = len(observed)
    # A long sample is thinned in the middle, where its points would overlap anyway.
    ranks = np.r_[:200, count - 200 : count, np.linspace(0, count - 1, _SCATTERED).astype(int)]
    ranks = np.unique(np.clip(ranks, 0, count - 1))
    expected = law.ppf((ranks + 0.5) / count)
    ax = axes_for(ax)
    ax.plot(expected, observed[ranks], ".", markersize=4)
    ax.plot(expected[[0, -1]], expected[[0, -1]], color="0.4", linewidth=1)
    ax.set(xlabel="quantiles of the law", ylabel="sorted draws")
    ax.set_title(label(law), fontsize="medium")
    return ax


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
