"""Values over two scenario axes."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.contour import ContourSet
from matplotlib.patches import Patch

from hivcal.models.shared.results.presentation import HeatMaps, Surfaces
from hivcal.models.shared.results.quantities import LIMITS
from hivcal.outputs.drawing.canvas import Canvas, starts_row
from hivcal.outputs.drawing.style import PLAIN, date_axis, is_narrow, round_ticks

# In grey, the two ends of a diverging scale look alike, so the red side is hatched.
_HATCH = "/////"
_HATCH_COLOUR = "#444444"


def _hatched() -> Patch:
    return Patch(facecolor="#F4A582", edgecolor=_HATCH_COLOUR, hatch=_HATCH, linewidth=0)


def _diverging(ax: Axes, x: Any, y: Any, values: Any, levels: Any, sign: int = 1) -> ContourSet:
    """Red and hatched where `sign` times the value is below 0."""
    colours = "RdBu" if sign > 0 else "RdBu_r"
    # A level a hair's breadth into the red leaves exact zeros unhatched.
    levels = np.where(np.isclose(levels, 0, atol=1e-9 * np.ptp(levels)), -sign * 1e-12, levels)
    middles = sign * (levels[1:] + levels[:-1])
    hatches = [_HATCH if middle < 0 else None for middle in middles]
    filled = ax.contourf(x, y, values, levels, cmap=colours, norm=CenteredNorm(), hatches=hatches)
    filled.set_hatchcolor(_HATCH_COLOUR)
    return filled


def draw_surfaces(plot: Surfaces, canvas: Canvas) -> pd.DataFrame:
    count = len(plot.panels)
    # Beside its colour bar, a surface needs a whole column's width.
    axes = (
        canvas.panels(count, 1, min(1.9 * count, 9.0))
        if is_narrow()
        else canvas.grid(count, plot.columns)
    )
    diverges = False
    for ax, (label, surface) in zip(axes, plot.panels.items(), strict=True):
        x, y = (surface[dim].to_numpy() for dim in surface.dims)
        values, low, high = surface.to_numpy().T, float(surface.min()), float(surface.max())
        if label.startswith("Probability"):
            low, high = 0, 1
        levels = round_ticks(12).tick_values(low, max(high, low + 1e-6))
        if low < -0.05 * high:
            diverges = True
            filled = _diverging(ax, x, y, values, levels, -1 if label in plot.harms else 1)
        else:
            # A value on the lowest level itself would be left blank.
            filled = ax.contourf(x, y, values + 1e-12 * (values == low), levels, cmap="cividis_r")
        ax.figure.colorbar(filled, ax=ax, aspect=18, pad=0.03, ticks=round_ticks(5), format=PLAIN)
        ax.set(xlabel=plot.x_label, ylabel=plot.y_label * starts_row(ax), title=label)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set(major_locator=round_ticks(5), major_formatter=PLAIN)
        if np.issubdtype(x.dtype, np.datetime64):
            date_axis(ax, 5)
    if is_narrow() and not canvas.given:
        for ax in axes[:-1]:
            ax.set_xlabel("")
    canvas.letter()
    if diverges:
        canvas.legend({"Harm" if plot.harms else "Below 0": _hatched()})
    numbers = pd.DataFrame({label: x.to_series() for label, x in plot.panels.items()})
    return numbers.rename_axis([plot.x_label, plot.y_label]).reset_index()


def draw_heat_maps(plot: HeatMaps, canvas: Canvas) -> pd.DataFrame:
    """A row a surface and a column an area, or in one column of a page, the other way about."""
    first = next(iter(plot.surfaces.values()))
    areas, x, y = (first[dim].to_numpy() for dim in first.dims)
    shape = (len(plot.surfaces), len(areas))
    rows, columns = shape[::-1] if is_narrow() else shape
    height = 0.9 + 1.6 * rows if is_narrow() else 0.4 + 2.1 * rows
    grid = np.array(canvas.panels(rows * columns, columns, height), object).reshape(rows, columns)
    for group, (label, surface) in zip(
        grid.T if is_narrow() else grid, plot.surfaces.items(), strict=True
    ):
        extent = (min(float(surface.min()), -1e-9), max(float(surface.max()), 1e-9))
        levels = round_ticks(24).tick_values(*extent)
        for ax, area in zip(group, areas, strict=True):
            filled = _diverging(ax, x, y, surface.sel(geography=area).to_numpy().T, levels)
            entries = _band(ax, x, y, plot.boundary.sel(geography=area))
            ax.set(title=area, ylabel=plot.y_label * starts_row(ax))
            ax.tick_params(labelleft=starts_row(ax))
        ax.figure.colorbar(
            filled,
            ax=list(group),
            location="top" if is_narrow() else "right",
            label=label,
            aspect=14,
            pad=0.02,
            ticks=round_ticks(5),
            format=PLAIN,
        )
    for ax in grid[-1]:
        ax.set_xlabel(plot.x_label)
    canvas.letter()
    is_negative = any(surface.min() < 0 for surface in plot.surfaces.values())
    canvas.legend(entries | ({"Below 0": _hatched()} if is_negative else {}))

    limits = {f"Threshold, {x}": plot.boundary.sel(statistic=x, drop=True) for x in LIMITS}
    numbers = xr.Dataset({**plot.surfaces, **plot.undrawn, **limits}).to_dataframe(first.dims)
    return numbers.rename_axis(["geography", plot.x_label, plot.y_label]).reset_index()


def _band(ax: Axes, x: Any, y: Any, boundary: xr.DataArray) -> dict[str, Any]:
    # Where there is no threshold, the band runs off the top.
    median, lower, upper = np.minimum(boundary.sel(statistic=list(LIMITS)).to_numpy(), 10 * y[-1])
    (line,) = ax.plot(x, median, color="black", linewidth=1.1)
    limits = ax.plot(x, lower, x, upper, color="black", linestyle="--", linewidth=0.7)
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    return {"Threshold, median": line, "95% credible interval": limits[0]}
