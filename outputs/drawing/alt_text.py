"""What a figure shows, in words, from its numbers."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from hivcal.data.small_counts import HIDDEN
from hivcal.models.shared.results.presentation import (
    Curve,
    Curves,
    Forest,
    Panel,
    Plot,
    Scatter,
    Surfaces,
    estimate,
    hidden_in,
    number,
)

# A rank correlation weaker than this, or of fewer points, is not called a trend.
_CLEAR_TREND, _FEWEST_POINTS = 0.5, 5
_MOST_CURVES = 4
# This share of a curve's height is drawn as 0.
_UNSEEN = 1e-4


def describe(plot: Plot) -> str:
    if isinstance(plot, Forest):
        kind = "Medians and 95% intervals" + ", new beside old" * bool(plot.earlier)
        parts = [_forest(label, rows) for label, rows in plot.panels.items()]
    elif isinstance(plot, Curves):
        kind, parts = "Chart", [_panel(panel) for panel in plot.panels]
    elif isinstance(plot, Scatter):
        kind = f"Scatter plot of {plot.outcome_label} for {len(plot.outcome)} areas"
        parts = [_trend(label, x, plot.outcome) for label, x in plot.predictors.items()]
    else:
        kind = f"Heat map over {plot.x_label} and {plot.y_label}"
        surfaces = plot.panels if isinstance(plot, Surfaces) else plot.surfaces
        parts = [_surface(label, values) for label, values in surfaces.items()]
    return " ".join(f"{kind}. {' '.join(parts)}".split())


def describe_axes(figure: Figure) -> str:
    """For a figure that came with no description: what its panels are of."""
    panels = (
        (ax.get_title(), " against ".join(filter(None, [ax.get_ylabel(), ax.get_xlabel()])))
        for ax in figure.axes
    )
    named = dict.fromkeys(": ".join(filter(None, labels)) for labels in panels)
    return " ".join(f"Chart. {'; '.join(filter(None, named))}".split())


def _about(value: float) -> str:
    """Two significant digits, as one would read off the axis."""
    return f"{float(f'{value:.2g}') + 0:,.12g}".replace("-", "−")


def _at(x: Any) -> str:
    if isinstance(x, pd.Timestamp | np.datetime64):
        return f"{pd.Timestamp(x):%B %Y}"
    return x if isinstance(x, str) else f"{x:.0f}" if x % 1 == 0 else f"{x:.3g}"


def _forest(label: str, rows: pd.DataFrame) -> str:
    if (hidden := hidden_in(rows)).all():
        return f"{label}: {HIDDEN}."
    if hidden.any():
        return f"{_forest(label, rows[~hidden])} It is {HIDDEN} for {hidden.sum()} more."
    ranked = rows.sort_values("median", kind="stable")
    is_whole = (ranked[["median", "lower", "upper"]] % 1 == 0).all(axis=None)

    def of(place: int) -> str:
        row = ranked.iloc[place]
        whole = "{} ({} to {})".format(*(number(row[x], 0) for x in ("median", "lower", "upper")))
        return f"{whole if is_whole else estimate(row)} for {row.name}"

    return f"{label}: {of(0)}." if len(rows) == 1 else f"{label}: from {of(0)} to {of(-1)}."


def _panel(panel: Panel) -> str:
    drawn = [x for x in panel.curves if not (panel.note and x.rows.isna().all(axis=None))]
    curves = [f"{curve.label} {_course(curve)}" for curve in drawn[:_MOST_CURVES]]
    if rest := drawn[_MOST_CURVES:]:
        curves.append(f"also {', '.join(curve.label for curve in rest)}")
    curves += [panel.note] * bool(panel.note)
    title = f"{panel.title}, " if panel.title else ""
    return f"{title}{panel.y_label} against {panel.x_label or 'time'}: {'; '.join(curves)}."


def _course(curve: Curve) -> str:
    rows = curve.rows.replace([np.inf, -np.inf], np.nan)
    y = rows["median" if "median" in rows else "upper"].dropna()
    if y.empty:
        return "has no finite value"
    y = y.mask(y.abs() < _UNSEEN * y.abs().max(), 0)
    if curve.kind == "cloud":
        return f"centres on {_about(y.median())} at {_about(float(np.median(y.index)))}"
    if "median" not in rows:
        last = rows.dropna(subset="upper").fillna(0).iloc[-1]
        return f"ends between {_about(last['lower'])} and {_about(last['upper'])}"

    def point(place: Any) -> str:
        return f"{_about(y.iloc[place])} at {_at(y.index[place])}"

    if curve.kind == "bars" or len(y) == 1:
        return f"is highest, {point(y.argmax())}" if len(y) > 1 else f"is {point(0)}"
    y = y.sort_index()
    ends, slack = y.iloc[[0, -1]], 0.1 * (y.max() - y.min())
    turns = [f", by way of a peak of {point(y.argmax())},"] * bool(y.max() > ends.max() + slack)
    turns += [f", by way of a low of {point(y.argmin())},"] * bool(y.min() < ends.min() - slack)
    return f"goes from {point(0)}{''.join(turns[:1])} to {point(-1)}"


def _trend(label: str, x: pd.DataFrame, y: pd.DataFrame) -> str:
    if hidden_in(x).all():
        return f"{label} is {HIDDEN}."
    ranks = pd.DataFrame({"x": x["median"], "y": y["median"]}).dropna().rank()
    correlation = ranks.corr().to_numpy()[0, 1] if len(ranks) >= _FEWEST_POINTS else 0
    trend = "rise" if correlation > 0 else "fall"
    trend = trend if abs(correlation) >= _CLEAR_TREND else "show no clear trend"
    span = f"{_about(x['median'].min())} to {_about(x['median'].max())}"
    return f"As {label} goes from {span}, the medians {trend}."


def _surface(label: str, values: xr.DataArray) -> str:
    cells = values.to_series().dropna()

    def point(place: Any) -> str:
        return f"{_about(cells.iloc[place])} at ({'; '.join(map(_at, cells.index[place]))})"

    return f"{label}: from {point(cells.argmin())} to {point(cells.argmax())}."
