"""Drawing the figures that a model describes."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import batched
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from hivcal.data.small_counts import HIDDEN
from hivcal.models.shared.results.presentation import (
    ASSUMED,
    Curves,
    Figure,
    Forest,
    Plot,
    Scatter,
    Surfaces,
    hidden_in,
)
from hivcal.outputs.drawing.alt_text import describe
from hivcal.outputs.drawing.canvas import Canvas, starts_row
from hivcal.outputs.drawing.lettering import fitted, text_width
from hivcal.outputs.drawing.style import (
    OURS,
    PLAIN,
    SMALLEST_TEXT,
    TEXT,
    THEIRS,
    Drawn,
    figure_width,
    is_narrow,
    round_ticks,
)
from hivcal.outputs.plots.curves import draw_curves
from hivcal.outputs.plots.surfaces import draw_heat_maps, draw_surfaces

_ESTIMATE = ["median", "lower", "upper", "published"]
_OURS: dict[str, Any] = {"marker": "o", "markersize": 3.2, "color": OURS}
_HOLLOW: dict[str, Any] = {**_OURS, "markersize": 4, "mfc": "white", "linestyle": "none"}
_RATIO_TICKS = (1.25, 2, 4, 10, 100, 1000)
_THEIRS: dict[str, Any] = {
    "marker": "D",
    "markersize": 3.4,
    "markerfacecolor": "none",
    "markeredgewidth": 0.8,
    "color": THEIRS,
    "linestyle": "none",
}
_HIDDEN: dict[str, Any] = {"size": SMALLEST_TEXT, "ha": "center", "va": "center"}
_HIDDEN["bbox"] = {"facecolor": "white", "linewidth": 0, "pad": 1}
# In inches: what a row of a forest's panels needs besides its areas, and the most that a forest
# may take and leave room on the page for a legend and caveats.
_FOREST_MARGIN, _FOREST_HEIGHT = 0.9, 8.6
# In inches: between two panels, and a line of a panel's label.
_PANEL_GAP, _LABEL_LINE = 0.2, 0.14


def draw(plot: Plot, canvas: Canvas | None = None) -> Drawn:
    canvas = canvas or Canvas()
    if isinstance(plot, Curves):
        numbers = draw_curves(plot, canvas)
    elif isinstance(plot, Surfaces):
        numbers = draw_surfaces(plot, canvas)
    elif isinstance(plot, Forest):
        numbers = _forest(plot, canvas)
    elif isinstance(plot, Scatter):
        numbers = _scatter(plot, canvas)
    else:
        numbers = draw_heat_maps(plot, canvas)
    return Drawn(canvas.figure, numbers, describe(plot))


def continued(name: str, caption: str, count: int) -> list[tuple[str, str]]:
    """The names and captions of a figure or table in so many parts: NAME, NAME_2, ..."""
    return [
        (name + f"_{at}" * (at > 1), caption + f" Part {at} of {count}." * (count > 1))
        for at in range(1, count + 1)
    ]


def in_parts(figure: Figure) -> list[Figure]:
    """A forest whose panels would run off the page, as figures that each fit."""
    plot = figure.plot
    if not isinstance(plot, Forest):
        return [figure]
    order, bands = _rows(plot)[0], max(int(_FOREST_HEIGHT // _band_height(plot)), 1)
    groups = list(batched(plot.panels, bands * _columns(plot)))
    if len(groups) == 1:
        return [figure]
    return [
        Figure(*named, replace(plot, panels={x: plot.panels[x].loc[order] for x in labels}))
        for named, labels in zip(
            continued(figure.name, figure.caption, len(groups)), groups, strict=True
        )
    ]


def _numbers(panels: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    named = {" ".join(x.split()): rows.filter([*_ESTIMATE, ASSUMED]) for x, rows in panels.items()}
    return pd.concat(named, names=["quantity", "geography"]).reset_index()


def _capped(rows: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """The estimates with infinite values moved just past the finite ones, and that place."""
    values = rows[_ESTIMATE].to_numpy(float)
    edge = 1.1 * float(values[np.isfinite(values)].max(initial=0)) or 100
    return rows[_ESTIMATE].replace(np.inf, edge), edge


def _legend(canvas: Canvas, numbers: pd.DataFrame, arrow: str, key: str = Forest.key) -> None:
    ours = f"New run: {key.lower()}" if "run" in numbers else key
    entries = {ours: Line2D([], [], linewidth=1, **_OURS)}
    if "run" in numbers:
        entries["Old run"] = Line2D([], [], linewidth=1, **_THEIRS)
        entries["Old run"].set_linestyle("-")
    if ASSUMED in numbers and numbers[ASSUMED].any():
        entries["Mostly from the priors"] = Line2D([], [], **_HOLLOW)
    if numbers["published"].notna().any():
        entries["Published value"] = Line2D([], [], **_THEIRS)
    if np.isinf(numbers["upper"]).any():
        entries["No upper limit"] = Line2D([], [], marker=arrow, color=OURS, ls="none")
    canvas.letter()
    canvas.legend(entries)


def _columns(plot: Forest) -> int:
    return min(len(plot.panels), 2 if is_narrow() else 5)


def _rows(plot: Forest) -> tuple["pd.Index[Any]", list[str], Any]:
    """The rows in order, their names as drawn, and their heights in inches."""
    order = next(iter(plot.panels.values())).index
    names = [fitted(name, 1.4 if is_narrow() else 2, SMALLEST_TEXT) for name in order]
    lines = np.array([name.count("\n") + 1 for name in names])
    gap = (0.02 if len(names) > 20 else 0.08) + 0.01 * bool(plot.earlier)
    return order, names, gap + 0.12 * lines


def _band_height(plot: Forest) -> float:
    """In inches, of one row of panels. The margin holds two lines of their labels."""
    _, names, heights = _rows(plot)
    across = figure_width() - max(text_width(name, SMALLEST_TEXT) for name in names)
    room = across / _columns(plot) - _PANEL_GAP
    labels = (" ".join(label.split()) for label in plot.panels)
    lines = max(fitted(label, room, TEXT).count("\n") + 1 for label in labels)
    return float(heights.sum() + _FOREST_MARGIN + _LABEL_LINE * max(lines - 2, 0))


def _forest(plot: Forest, canvas: Canvas) -> pd.DataFrame:
    (order, names, heights), count, columns = _rows(plot), len(plot.panels), _columns(plot)
    axes = canvas.panels(count, columns, -(-count // columns) * _band_height(plot))
    ends, apart = np.cumsum(heights), 0.22 * heights.min() if plot.earlier else 0
    places = ends - heights / 2
    stripes = [[(0, a), (1, a), (1, b), (0, b)] for a, b in zip(ends - heights, ends, strict=True)]
    for ax, (label, rows) in zip(axes, plot.panels.items(), strict=True):
        shown, edge = _capped(pd.concat([rows, plot.earlier.get(label)]))
        _intervals(ax, rows.loc[order], places + apart, edge, _OURS)
        if plot.earlier:
            _intervals(ax, plot.earlier[label].loc[order], places - apart, edge, _THEIRS)
        ax.plot(rows.loc[order, "published"], places, **_THEIRS)
        across = ax.get_yaxis_transform()
        shading = PolyCollection(stripes[::2], color="#F5F5F5", lw=0, zorder=0, transform=across)
        ax.add_collection(shading, autolim=False)
        ax.set(
            xlabel=label if columns > 2 or is_narrow() else " ".join(label.split()),
            ylim=(ends[-1] + 0.02, -0.02),
            yticks=[],
        )
        whole = bool((shown[["lower", "upper"]] % 1 == 0).all(axis=None))
        ticks = round_ticks(4 if is_narrow() or columns > 2 else 7)
        ticks.set_params(integer=whole)
        ax.xaxis.set(major_locator=ticks, major_formatter=PLAIN)
        if plot.are_ratios:
            _as_ratios(ax)
        ax.grid(axis="x")
        for place in places[hidden_in(rows.loc[order])]:
            ax.text(0.5, place, HIDDEN, transform=across, **_HIDDEN)
        if hidden_in(rows).all() and not plot.earlier:
            ax.set_xticks([])
        if ax is axes[0] or starts_row(ax):
            ax.set_yticks(places, names)
            ax.tick_params(axis="y", length=0)
    numbers = _numbers({label: rows.loc[order] for label, rows in plot.panels.items()})
    if plot.earlier:
        earlier = _numbers({label: plot.earlier[label] for label in plot.panels})
        numbers = pd.concat([numbers.assign(run="new"), earlier.assign(run="old")])
    _legend(canvas, numbers, ">", plot.key)
    return numbers


def _as_ratios(ax: Axes) -> None:
    ax.axvline(1, color="black", linewidth=0.6, zorder=1)
    ax.set_xscale("log")
    reach = max(1.25, *(max(x, 1 / x) for x in ax.get_xlim()))
    tick = max(x for x in _RATIO_TICKS if x <= reach)
    ax.set(xlim=(1 / reach, reach), xticks=[1 / tick, 1, tick])
    ax.xaxis.set(major_formatter=PLAIN, minor_locator=NullLocator())


def _intervals(
    ax: Axes, rows: pd.DataFrame, places: Any, edge: float, look: dict[str, Any]
) -> None:
    unlimited, colour = np.isinf(rows["upper"].to_numpy()), look["color"]
    lower, upper = (rows[limit].clip(upper=edge) for limit in ("lower", "upper"))
    ax.hlines(places, lower, upper, color=colour, linewidth=1)
    ax.plot(rows["median"], places, **look)[0].set_linestyle("none")
    if ASSUMED in rows:
        assumed = rows[ASSUMED].to_numpy()
        ax.plot(rows["median"][assumed], places[assumed], **_HOLLOW)
    ax.plot(np.full(unlimited.sum(), edge), places[unlimited], ">", color=colour, markersize=4)


def _scatter(plot: Scatter, canvas: Canvas) -> pd.DataFrame:
    axes = canvas.grid(len(plot.predictors), 2)
    y, edge = _capped(plot.outcome)
    unlimited = np.isinf(plot.outcome["upper"])
    for ax, (label, predictor) in zip(axes, plot.predictors.items(), strict=True):
        x = predictor.loc[y.index]
        faint: dict[str, Any] = {"color": OURS, "alpha": 0.3, "linewidth": 0.7}
        ax.hlines(y["median"], x["lower"], x["upper"], **faint)
        ax.vlines(x["median"], y["lower"], y["upper"], **faint)
        ax.plot(x["median"], plot.outcome["median"], linestyle="none", **_OURS)
        ax.plot(x["median"][unlimited], np.full(unlimited.sum(), edge), "^", color=OURS, ms=4)
        ax.plot(x["published"], y["published"], **_THEIRS)
        ax.set(xlabel=label, ylabel=plot.outcome_label * (ax is axes[0] or starts_row(ax)))
        for axis in (ax.xaxis, ax.yaxis):
            axis.set(major_locator=round_ticks(6), major_formatter=PLAIN)
        if count := hidden_in(x).sum():
            ax.set_title(f"{count} {HIDDEN}")
    numbers = _numbers({plot.outcome_label: plot.outcome, **plot.predictors})
    _legend(canvas, numbers, "^")
    return numbers
