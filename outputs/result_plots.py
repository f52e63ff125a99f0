"""Drawing the figures that a model describes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hivcal.models.presentation import Curves, Forest, HeatMaps, Plot, Scatter, Surfaces
from hivcal.outputs.curve_plots import draw_curves, draw_surfaces
from hivcal.outputs.style import INTERVAL, OURS, THEIRS, Drawn, new_figure, wrapped

_ESTIMATE = ["median", "lower", "upper", "published"]
_OURS: dict[str, Any] = {"marker": "o", "markersize": 3.2, "color": OURS}
_THEIRS: dict[str, Any] = {
    "marker": "D",
    "markersize": 3.4,
    "markerfacecolor": "none",
    "markeredgewidth": 0.8,
    "color": THEIRS,
    "linestyle": "none",
}


def draw(plot: Plot) -> Drawn:
    if isinstance(plot, Curves):
        return draw_curves(plot)
    if isinstance(plot, Surfaces):
        return draw_surfaces(plot)
    if isinstance(plot, Forest):
        return _forest(plot)
    return _scatter(plot) if isinstance(plot, Scatter) else _heat_maps(plot)


def _numbers(panels: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    named = {" ".join(label.split()): rows[_ESTIMATE] for label, rows in panels.items()}
    return pd.concat(named, names=["quantity", "geography"]).reset_index()


def _capped(rows: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """The estimates with infinite values moved just past the finite ones, and that place."""
    values = rows[_ESTIMATE].to_numpy(float)
    edge = 1.1 * float(values[np.isfinite(values)].max(initial=0)) or 100
    return rows[_ESTIMATE].replace(np.inf, edge), edge


def _legend(figure: Figure, numbers: pd.DataFrame, arrow: str) -> None:
    handles = [Line2D([], [], linewidth=1, label=INTERVAL, **_OURS)]
    if "run" in numbers:
        handles[0].set_label(f"New run: {INTERVAL.lower()}")
        handles.append(Line2D([], [], linewidth=1, label="Old run", **_THEIRS))
        handles[-1].set_linestyle("-")
    if numbers["published"].notna().any():
        handles.append(Line2D([], [], label="Published value", **_THEIRS))
    if np.isinf(numbers["upper"]).any():
        handles.append(Line2D([], [], marker=arrow, color=OURS, ls="none", label="No upper limit"))
    figure.legend(handles=handles, loc="outside lower center", ncols=3)


def _forest(plot: Forest) -> Drawn:
    order = next(iter(plot.panels.values())).index
    names = [wrapped(name, 40) for name in order]
    lines = max(name.count("\n") + 1 for name in names)
    figure = new_figure(1.25 + (0.035 + 0.115 * lines + 0.03 * bool(plot.earlier)) * len(order))
    axes = figure.subplots(1, len(plot.panels), squeeze=False)[0]
    places = np.arange(len(order))
    for ax, (label, rows) in zip(axes, plot.panels.items(), strict=True):
        shown, edge = _capped(pd.concat([rows, plot.earlier.get(label)]))
        apart = 0.2 if plot.earlier else 0
        _intervals(ax, rows.loc[order], places + apart, edge, _OURS)
        if plot.earlier:
            _intervals(ax, plot.earlier[label].loc[order], places - apart, edge, _THEIRS)
        ax.plot(rows.loc[order, "published"], places, **_THEIRS)
        for place in places[::2]:
            ax.axhspan(place - 0.5, place + 0.5, color="#F5F5F5", linewidth=0, zorder=0)
        ax.set(
            xlabel=label if "\n" in label else wrapped(label, 96 // len(axes)),
            ylim=(len(order) - 0.4, -0.6),
            yticks=[],
        )
        whole = bool((shown[["lower", "upper"]] % 1 == 0).all(axis=None))
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole))
        ax.grid(axis="x")
    axes[0].set_yticks(places, names)
    axes[0].tick_params(axis="y", length=0)
    numbers = _numbers({label: rows.loc[order] for label, rows in plot.panels.items()})
    if plot.earlier:
        numbers = pd.concat([numbers.assign(run="new"), _numbers(plot.earlier).assign(run="old")])
    _legend(figure, numbers, ">")
    return Drawn(figure, numbers)


def _intervals(
    ax: Axes, rows: pd.DataFrame, places: Any, edge: float, look: dict[str, Any]
) -> None:
    unlimited, colour = np.isinf(rows["upper"].to_numpy()), look["color"]
    lower, upper = (rows[limit].clip(upper=edge) for limit in ("lower", "upper"))
    ax.hlines(places, lower, upper, color=colour, linewidth=1)
    ax.plot(rows["median"], places, **look)[0].set_linestyle("none")
    ax.plot(np.full(unlimited.sum(), edge), places[unlimited], ">", color=colour, markersize=4)


def _scatter(plot: Scatter) -> Drawn:
    rows = -(-len(plot.predictors) // 2)
    figure = new_figure(0.4 + 2.6 * rows)
    axes = figure.subplots(rows, 2, sharey=True, squeeze=False)
    y, edge = _capped(plot.outcome)
    unlimited = np.isinf(plot.outcome["upper"])
    for ax, (label, predictor) in zip(axes.flat, plot.predictors.items(), strict=False):
        x = predictor.loc[y.index]
        faint: dict[str, Any] = {"color": OURS, "alpha": 0.3, "linewidth": 0.7}
        ax.hlines(y["median"], x["lower"], x["upper"], **faint)
        ax.vlines(x["median"], y["lower"], y["upper"], **faint)
        ax.plot(x["median"], plot.outcome["median"], linestyle="none", **_OURS)
        ax.plot(x["median"][unlimited], np.full(unlimited.sum(), edge), "^", color=OURS, ms=4)
        ax.plot(x["published"], y["published"], **_THEIRS)
        ax.set_xlabel(label)
    for ax in axes[:, 0]:
        ax.set_ylabel(plot.outcome_label)
    numbers = _numbers({plot.outcome_label: plot.outcome, **plot.predictors})
    _legend(figure, numbers, "^")
    return Drawn(figure, numbers)


def _heat_maps(plot: HeatMaps) -> Drawn:
    first = next(iter(plot.surfaces.values()))
    areas, x, y = (first[dim].to_numpy() for dim in first.dims)
    figure = new_figure(0.8 + 2.1 * len(plot.surfaces))
    axes = figure.subplots(len(plot.surfaces), len(areas), sharex=True, sharey=True, squeeze=False)
    for row, (label, surface) in zip(axes, plot.surfaces.items(), strict=True):
        extent = (min(float(surface.min()), -1e-9), max(float(surface.max()), 1e-9))
        levels = MaxNLocator(24, steps=[1, 2, 5, 10]).tick_values(*extent)
        for ax, area in zip(row, areas, strict=True):
            values = surface.sel(geography=area).to_numpy().T
            filled = ax.contourf(x, y, values, levels=levels, cmap="RdBu", norm=CenteredNorm())
            _band(ax, x, y, plot.boundary.sel(geography=area))
        ticks = MaxNLocator(6, steps=[1, 2, 5, 10])
        figure.colorbar(filled, ax=row, label=label, aspect=14, pad=0.02, ticks=ticks)
        row[0].set_ylabel(plot.y_label)
    for top, bottom, area in zip(axes[0], axes[-1], areas, strict=True):
        top.set_title(wrapped(area, 84 // len(areas)))
        bottom.set_xlabel(plot.x_label)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)

    limits = {f"Threshold, {x}": plot.boundary.sel(statistic=x, drop=True) for x in _ESTIMATE[:3]}
    numbers = xr.Dataset({**plot.surfaces, **plot.undrawn, **limits}).to_dataframe(first.dims)
    return Drawn(
        figure, numbers.rename_axis(["geography", plot.x_label, plot.y_label]).reset_index()
    )


def _band(ax: Axes, x: Any, y: Any, boundary: Any) -> None:
    # Where there is no threshold, the band runs off the top.
    median, lower, upper = np.minimum(boundary.sel(statistic=_ESTIMATE[:3]).to_numpy(), 10 * y[-1])
    ax.plot(x, median, color="black", linewidth=1.1, label="Threshold, median")
    ax.fill_between(
        x,
        lower,
        upper,
        facecolor=(0, 0, 0, 0.1),
        edgecolor="black",
        linestyle="--",
        linewidth=0.6,
        label="95% credible interval",
    )
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
