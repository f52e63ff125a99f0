"""Panels of curves, bars and clouds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from hivcal.models.shared.results.presentation import Curve, Curves, Panel
from hivcal.outputs.drawing.canvas import Canvas
from hivcal.outputs.drawing.style import (
    PALETTE,
    PLAIN,
    SMALLEST_TEXT,
    date_axis,
    is_narrow,
    round_ticks,
    wrapped,
)

# So that curves can be told apart in grey too. Each list is one shorter than the palette, so that
# colours that come round again have new patterns.
_DASHES: tuple[Any, ...] = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
_HATCHES = ("", "//////", "......", "xxxxxx", "\\" * 6, "------")
_MARKERS = "o^sDvP"
_DATA_MARKERS = "s^Dv"
_BOUNDS: tuple[Any, ...] = (
    ("#555555", (0, (3, 2))),
    ("#999999", (0, (1, 1))),
    ("#000000", (0, (6, 2, 1, 2))),
)


def draw_curves(plot: Curves, canvas: Canvas) -> pd.DataFrame:
    axes = canvas.grid(len(plot.panels), plot.columns)
    every = [curve for panel in plot.panels for curve in panel.curves]

    def labels(*kinds: str) -> list[str]:
        return list(dict.fromkeys(curve.label for curve in every if curve.kind in kinds))

    coloured = labels("estimate", "bars", "cloud")
    handles: dict[str, dict[str, Any]] = {}
    for ax, panel in zip(axes, plot.panels, strict=True):
        bands = []
        for curve in panel.curves:
            label, kind = curve.label, curve.kind
            number = (coloured if kind not in ("data", "bounds") else labels(kind)).index(label)
            # Data that share an estimate's label take its colour.
            colour = _nth(PALETTE, coloured.index(label)) if label in coloured else "black"
            handles.setdefault(label, {})[kind] = _curve(ax, panel, curve, number, colour)
            if kind in ("estimate", "data") and "lower" in curve.rows:
                bands.append((curve, colour, _nth(_DASHES, number)))
        _frame(ax, panel, 1 if is_narrow() else min(plot.columns, len(axes)))
        _bands(ax, panel, bands)
        if panel.note:
            _note(ax, panel, min(plot.columns, len(axes)))
    canvas.letter()
    has_band = any(x.kind == "estimate" and "lower" in x.rows for x in every)
    canvas.legend(
        {label: tuple(kinds.values()) for label, kinds in handles.items()},
        plot.key if has_band else None,
    )
    return pd.concat(
        [_numbers(panel, curve) for panel in plot.panels for curve in panel.curves],
        ignore_index=True,
    )


def _note(ax: Axes, panel: Panel, columns: int) -> None:
    """Above the curves. With none, the axes have no scale, which could be read as zero."""
    look: dict[str, Any] = {"transform": ax.transAxes, "size": SMALLEST_TEXT, "ha": "center"}
    look["in_layout"] = False
    note = wrapped(panel.note, 18 if is_narrow() else 24 if columns > 2 else 36)
    if _is_empty(panel):
        ax.set(xticks=[], yticks=[])
        ax.text(0.5, 0.5, note, va="center", **look)
    else:
        places = np.concatenate([_places(panel, curve) for curve in panel.curves])
        ax.update_datalim([(x, 0) for x in (places.min(), places.max())], updatey=False)
        ax.autoscale_view(scaley=False)
        bottom, top = ax.get_ylim()
        ax.set_ylim(bottom, top + 0.15 * len(note.splitlines()) * (top - bottom))
        ax.text(0.5, 0.99, note, va="top", **look)


def _is_empty(panel: Panel) -> bool:
    return all(curve.rows.isna().all(axis=None) for curve in panel.curves)


def _nth(choices: Sequence[Any], number: int) -> Any:
    return choices[number % len(choices)]


def _numbers(panel: Panel, curve: Curve) -> pd.DataFrame:
    names = {"panel": panel.title, "quantity": panel.y_label, "curve": curve.label}
    rows = curve.rows.rename_axis("x").reset_index()
    return pd.DataFrame(names | {"x_axis": panel.x_label}, rows.index).join(rows)


def _names(panel: Panel) -> "pd.Index[Any] | None":
    """The values of x, where they are names."""
    x = pd.Index([value for curve in panel.curves for value in curve.rows.index]).unique()
    return x if pd.api.types.is_string_dtype(x) else None


def _places(panel: Panel, curve: Curve) -> Any:
    names = _names(panel)
    return curve.rows.index if names is None else names.get_indexer(curve.rows.index)


def _drawable(panel: Panel, curve: Curve) -> pd.DataFrame:
    rows = curve.rows.replace([np.inf, -np.inf], np.nan)
    return rows.where(rows > 0) if panel.log_y else rows


def _curve(ax: Axes, panel: Panel, curve: Curve, number: int, colour: str) -> Any:
    rows, x = _drawable(panel, curve), _places(panel, curve)
    if "lower" in rows:
        # Bands are drawn last, but the axes must already have room for them.
        limits = ax.plot(x, rows[["lower", "upper"]], visible=curve.kind == "bounds", lw=0.9)
        if curve.kind == "bounds":
            for line in limits:
                line.set(**dict(zip(("color", "linestyle"), _nth(_BOUNDS, number), strict=True)))
            return limits[0]
        for line in limits:
            line.remove()
    if curve.kind == "bars":
        return _bars(ax, panel, curve, colour, _nth(_HATCHES, number))
    look: dict[str, Any] = {"color": colour, "linestyle": "none"}
    if curve.kind == "cloud":
        look["marker"] = _nth(_MARKERS, number)
        ax.plot(x, rows["median"], markersize=2.4, markeredgewidth=0, alpha=0.45, **look)
        return Line2D([], [], markersize=4, **look)
    if curve.kind == "data":
        look |= {"marker": _nth(_DATA_MARKERS, number), "markersize": 2 if len(x) > 15 else 3}
    else:
        look |= {"marker": _nth(_MARKERS, number) if len(rows) < 10 else None, "markersize": 2.5}
        look |= {"linestyle": _nth(_DASHES, number), "linewidth": 1.1}
    return ax.plot(x, rows["median"] if "median" in rows else np.full(len(x), np.nan), **look)[0]


def _bars(ax: Axes, panel: Panel, curve: Curve, colour: str, hatch: str) -> Any:
    """A panel's bars stand side by side at each x."""
    beside = [other for other in panel.curves if other.kind == "bars"]
    every = np.unique(np.concatenate([_places(panel, other) for other in beside]))
    width = 0.8 * min(np.diff(every), default=1) / len(beside)
    place = [other.label for other in beside].index(curve.label) - (len(beside) - 1) / 2
    look: dict[str, Any] = {"facecolor": to_rgba(colour, 0.4), "edgecolor": colour, "hatch": hatch}
    x, heights = _places(panel, curve) + width * place, _drawable(panel, curve)["median"]
    return ax.bar(x, heights, width, linewidth=0.4, **look)[0]


def _bands(ax: Axes, panel: Panel, bands: Sequence[tuple[Curve, str, Any]]) -> None:
    """A limit that is infinite, or 0 on a log scale, runs to the edge of the panel."""
    bottom, top = ax.get_ylim()
    overlap = sum(curve.kind == "estimate" for curve, _, _ in bands) > 1
    for curve, colour, dashes in bands:
        x = _places(panel, curve)
        lower, upper = (curve.rows[name].clip(bottom, top) for name in ("lower", "upper"))
        if curve.kind == "data" or len(x) == 1:
            ax.vlines(x, lower, upper, color=colour, linewidth=0.5)
        else:
            ax.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0)
            drawn = np.pad(lower.notna().to_numpy(), 1)
            # A band has no width at a point between two gaps.
            if (alone := drawn[1:-1] & ~drawn[:-2] & ~drawn[2:]).any():
                ax.vlines(x[alone], lower[alone], upper[alone], color=colour, linewidth=0.5)
            if overlap:
                # In grey, only its edge says whose a band is.
                ax.plot(x, lower, x, upper, color=colour, linestyle=dashes, linewidth=0.4)
    ax.set_ylim(bottom, top)


def _frame(ax: Axes, panel: Panel, columns: int) -> None:
    ax.set(xlabel=panel.x_label, ylabel=panel.y_label, title=panel.title)
    ax.grid(axis="y")
    if panel.level is not None and not _is_empty(panel):
        ax.axhline(panel.level, color="black", linewidth=0.5)
    for axis, set_scale, is_log in (
        (ax.xaxis, ax.set_xscale, panel.log_x),
        (ax.yaxis, ax.set_yscale, panel.log_y),
    ):
        if is_log:
            set_scale("log")
            _log_ticks(axis)
        else:
            axis.set_major_locator(round_ticks(6, min_n_ticks=3))
        axis.set_major_formatter(PLAIN)
    x = panel.curves[0].rows.index
    if (names := _names(panel)) is not None:
        ax.set_xticks(range(len(names)), [wrapped(name, 14) for name in names])
    elif isinstance(x, pd.DatetimeIndex):
        date_axis(ax, 7 if is_narrow() else 16 // columns)
    elif pd.api.types.is_integer_dtype(x) and not panel.log_x:
        ax.xaxis.set_major_locator(round_ticks(5, integer=True))
        ax.xaxis.set_major_formatter("{x:.0f}")


def _log_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    steps = (1,) if high > 300 * low else (1, 3) if high > 6 * low else (1, 1.5, 2, 3, 5, 7)
    axis.set_major_locator(LogLocator(subs=steps, numticks=9))
    axis.set_minor_locator(NullLocator())
