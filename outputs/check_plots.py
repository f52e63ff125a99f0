"""Data against the posterior predictive, and prior against posterior."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from scipy.special import ndtri

from hivcal.models.presentation import significant
from hivcal.outputs.checks import LIMITS, indicator_label
from hivcal.outputs.style import FAINT, OURS, THEIRS, Drawn, new_figure, wrapped
from hivcal.priors.distributions import Z_95

_COLUMNS = 3
_PLAIN = FuncFormatter(lambda value, _: f"{value:,.10g}")


def predictive_figure(table: pd.DataFrame) -> Drawn:
    panels = table.groupby("indicator")
    rows = -(-len(panels) // _COLUMNS)
    figure = new_figure(0.5 + 2.2 * rows)
    one_area = table["geography"].nunique() == 1
    for place, (indicator, panel) in enumerate(panels, start=1):
        ax = figure.add_subplot(rows, _COLUMNS, place)
        label, values = indicator_label(str(indicator)), panel[["observed", *LIMITS]]
        if panel["denominator"].notna().all():
            label, values = f"{label} (%)", 100 * values.div(panel["denominator"], axis=0)
        if one_area:
            _by_year(ax, values, panel)
        else:
            _against_observed(ax, values, panel)
        covered = f"{panel['inside'].sum()} of {len(panel)} inside"
        ax.set_title(f"{wrapped(label, 28)}\n{covered}")
    handles = [
        Line2D(
            [], [], color=OURS, marker="o", ms=3, lw=1, label="Median and 95% predictive interval"
        ),
        Line2D(
            [], [], color=THEIRS, marker="x", ms=4, ls="none", label="Observed value outside it"
        ),
        Line2D([], [], color="black", marker="s", ms=3, ls="none", label="Observed")
        if one_area
        else Line2D([], [], color="black", lw=0.6, label="Equality"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    return Drawn(figure, table)


def _by_year(ax: Axes, values: pd.DataFrame, panel: pd.DataFrame) -> None:
    years, inside = panel["year"], panel["inside"]
    ax.vlines(years - 0.08, values["lower"], values["upper"], color=OURS, linewidth=1)
    ax.plot(years - 0.08, values["median"], "o", color=OURS, markersize=3)
    ax.plot(years[inside] + 0.08, values["observed"][inside], "s", color="black", markersize=3)
    ax.plot(years[~inside] + 0.08, values["observed"][~inside], "x", color=THEIRS, markersize=4)
    ax.set(xlabel="Year", xlim=(years.min() - 0.6, years.max() + 0.6))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter(_PLAIN)


def _against_observed(ax: Axes, values: pd.DataFrame, panel: pd.DataFrame) -> None:
    observed, inside = values["observed"], panel["inside"]
    ax.vlines(observed, values["lower"], values["upper"], color=OURS, alpha=0.35, linewidth=0.7)
    ax.plot(observed[inside], values["median"][inside], "o", color=OURS, markersize=2)
    ax.plot(observed[~inside], values["median"][~inside], "x", color=THEIRS, markersize=4)
    ends = np.array([observed.min(), observed.max()])
    ax.plot(ends, ends, color="black", linewidth=0.6)
    ax.set(xlabel="Observed", ylabel="Predicted")
    wide = ends[0] > 0 and ends[1] > 12 * ends[0]
    if wide:
        ax.set(xscale="log", yscale="log")
    for axis in (ax.xaxis, ax.yaxis):
        sparse = LogLocator(subs=(1,) if ends[1] > 100 * ends[0] else (1, 3))
        axis.set_major_locator(sparse if wide else MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(_PLAIN)
        axis.set_minor_formatter(NullFormatter())


def prior_figure(table: pd.DataFrame) -> Drawn:
    figure = new_figure(1.2 + 0.165 * len(table))
    ax, numbers = figure.subplots(1, 2, width_ratios=[1, 1.25])
    places = np.arange(len(table))
    ax.axvspan(-Z_95, Z_95, color=FAINT, linewidth=0)
    ax.axvline(0, color="white", linewidth=1)
    ax.hlines(places, table["score_lower"], table["score_upper"], color=OURS, linewidth=1)
    ax.plot(table["score_median"], places, "o", color=OURS, markersize=3.2)
    ax.set_yticks(places, table["parameter"].str.replace("_", " ").str.replace("aids", "AIDS"))
    ax.tick_params(axis="y", length=0)
    percentiles = np.array([2.5, 25, 75, 97.5])
    ax.set_xticks(ndtri(percentiles / 100), [f"{x:g}" for x in percentiles])
    ax.set_xlabel("Percentile of the prior")
    for side, which in ((0.0, "prior"), (0.52, "posterior")):
        numbers.text(side, -1.1, which.capitalize(), weight="bold", size=7, va="center")
        for place, row in enumerate(table[[f"{which}_{x}" for x in LIMITS]].to_numpy()):
            text = "{} ({} to {})".format(*map(significant, row))
            numbers.text(side, place, text, size=6.3, va="center", in_layout=False)
    numbers.set_axis_off()
    for each in (ax, numbers):
        each.set_ylim(len(table) - 0.4, -1.7)
    handles = [
        Patch(color=FAINT, label="Prior, 95% range"),
        Line2D(
            [], [], color=OURS, marker="o", ms=3.2, lw=1, label="Posterior median and 95% interval"
        ),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=2)
    return Drawn(figure, table)
