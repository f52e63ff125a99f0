"""Data against the posterior predictive, and prior against posterior."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import (
    FixedLocator,
    Locator,
    LogLocator,
    MaxNLocator,
    NullLocator,
    SymmetricalLogLocator,
)
from scipy.special import ndtri

from hivcal.data.errors import first_few
from hivcal.data.indicators import indicator_label
from hivcal.models.shared.results.presentation import estimate
from hivcal.models.shared.results.quantities import LIMITS
from hivcal.outputs.drawing.canvas import Canvas
from hivcal.outputs.drawing.lettering import text_width
from hivcal.outputs.drawing.style import (
    FAINT,
    OURS,
    PLAIN,
    SMALLEST_TEXT,
    THEIRS,
    Drawn,
    date_axis,
    is_narrow,
    round_ticks,
)
from hivcal.outputs.text.names import heading
from hivcal.priors.distributions import Z_95

_COLUMNS = 3
_BY_YEAR = {"Observed": Line2D([], [], color="black", marker="s", ms=3, ls="none")}
_AGAINST = {"Equality": Line2D([], [], color="black", lw=0.6)}


def predictive_figure(
    table: pd.DataFrame, canvas: Canvas | None = None, word: str = "predictive"
) -> Drawn:
    """A row with no median is hidden."""
    shown, canvas = table.dropna(subset="median").astype({"inside": bool}), canvas or Canvas()
    hidden = table.loc[table["median"].isna(), "indicator"].value_counts(sort=False)
    if shown.empty:
        return _all_hidden(table, canvas)
    panels = shown.groupby("indicator")
    entries: dict[str, Line2D] = {}
    axes = canvas.grid(len(panels), 1 if "date" in table else _COLUMNS)
    for ax, (indicator, panel) in zip(axes, panels, strict=True):
        exact = panel.dropna(subset="observed")
        label, values = indicator_label(str(indicator)), exact[["observed", *LIMITS]]
        if panel["denominator"].notna().all():
            label, values = f"{label} (%)", 100 * values.div(exact["denominator"], axis=0)
        is_series = not exact.duplicated("date" if _is_dated(exact) else "year").any()
        if exact.empty:
            ax.set_axis_off()
        elif is_series and table["geography"].nunique() == 1:
            entries |= _BY_YEAR
            _by_year(ax, values, exact)
        else:
            entries |= _AGAINST
            _against_observed(ax, values, exact)
        covered = f"{panel['inside'].sum()} of {len(panel)} inside"
        if len(exact) < len(panel):
            covered += f"\n({len(panel) - len(exact)} censored, not drawn)"
        if indicator in hidden:
            covered += f"\n({hidden[indicator]} more hidden)"
        ax.set_title(f"{label}\n{covered}")
    _legend(canvas, word, entries)
    counts = (f"{indicator_label(str(name))}, {n:,}" for name, n in hidden.items())
    unseen = f" Hidden: {'; '.join(counts)}." * bool(len(hidden))
    return Drawn(canvas.figure, table, _described("Observed values", shown, word) + unseen)


def _all_hidden(table: pd.DataFrame, canvas: Canvas) -> Drawn:
    (ax,) = canvas.panels(1, 1, 0.7)
    ax.set_axis_off()
    text = "Every figure is hidden:\neach is a small count, or would give one away."
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
    return Drawn(canvas.figure, table, " ".join(text.split()))


def forecast_figure(table: pd.DataFrame) -> Drawn:
    return predictive_figure(table, word="forecast")


def totals_figure(table: pd.DataFrame, canvas: Canvas | None = None) -> Drawn:
    panels, canvas = table.groupby("indicator", sort=False), canvas or Canvas()
    for ax, (name, panel) in zip(canvas.grid(len(panels), 2), panels, strict=True):
        _by_year(ax, panel, panel)
        ax.set_title(f"{indicator_label(str(name))} in {panel['areas'].iloc[0]} areas")
    _legend(canvas, "predictive", _BY_YEAR)
    return Drawn(canvas.figure, table, _described("Yearly totals", table, "predictive"))


def _described(what: str, table: pd.DataFrame, word: str) -> str:
    counts = (
        f"{indicator_label(str(name))}, {inside.sum():,} of {len(inside):,}"
        for name, inside in table.groupby("indicator")["inside"]
    )
    return f"{what} beside their 95% {word} intervals. Inside them: {'; '.join(counts)}."


def _legend(canvas: Canvas, word: str, more: dict[str, Line2D]) -> None:
    entries = {
        f"Median and 95% {word} interval": Line2D([], [], color=OURS, marker="o", ms=3, lw=1),
        "Observed value outside it": Line2D([], [], color=THEIRS, marker="x", ms=4, ls="none"),
    }
    canvas.letter()
    canvas.legend(entries | more)


def _is_dated(panel: pd.DataFrame) -> bool:
    return "date" in panel and bool(panel["date"].notna().all())


def _by_year(ax: Axes, values: pd.DataFrame, panel: pd.DataFrame) -> None:
    inside, size = panel["inside"], 3 if len(panel) < 16 else 1.8
    times: Any = pd.to_datetime(panel["date"]) if _is_dated(panel) else panel["year"]
    apart: Any = pd.Timedelta(days=1) if _is_dated(panel) else 0.08
    ax.vlines(times - apart, values["lower"], values["upper"], color=OURS, linewidth=size / 3)
    ax.plot(times - apart, values["median"], "o", color=OURS, markersize=size)
    ax.plot(times[inside] + apart, values["observed"][inside], "s", color="black", markersize=size)
    ax.plot(times[~inside] + apart, values["observed"][~inside], "x", color=THEIRS, markersize=4)
    if _is_dated(panel):
        date_axis(ax, 6 if is_narrow() else 10)
    else:
        ax.set(xlabel="Year", xlim=(times.min() - 0.6, times.max() + 0.6))
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    ax.yaxis.set(major_locator=round_ticks(6), major_formatter=PLAIN)


def _against_observed(ax: Axes, values: pd.DataFrame, panel: pd.DataFrame) -> None:
    observed, inside = values["observed"], panel["inside"]
    ax.vlines(observed, values["lower"], values["upper"], color=OURS, alpha=0.35, linewidth=0.7)
    ax.plot(observed[inside], values["median"][inside], "o", color=OURS, markersize=2)
    ax.plot(observed[~inside], values["median"][~inside], "x", color=THEIRS, markersize=4)
    ends = np.array([observed.min(), observed.max()])
    ax.plot(ends, ends, color="black", linewidth=0.6)
    ax.set(xlabel="Observed", ylabel="Predicted")
    wide = ends[1] > 12 * (ends[0] or 2)
    has_zero = bool(wide and values.to_numpy().min() <= 0)
    for axis, set_scale in ((ax.xaxis, ax.set_xscale), (ax.yaxis, ax.set_yscale)):
        sparse: Locator = LogLocator(subs=(1,) if ends[1] > 100 * ends[0] else (1, 3))
        if has_zero:
            set_scale("symlog", linthresh=10, linscale=0.7)
            sparse = SymmetricalLogLocator(linthresh=10, base=10)
        elif wide:
            set_scale("log")
        if wide and ends[1] > 1e4 * max(ends[0], 1):
            sparse = FixedLocator([0.0] * has_zero + [1e2, 1e4, 1e6, 1e8])
        axis.set_major_locator(sparse if wide else round_ticks(4))
        axis.set_major_formatter(PLAIN)
        axis.set_minor_locator(NullLocator())


def prior_figure(table: pd.DataFrame, canvas: Canvas | None = None) -> Drawn:
    canvas = canvas or Canvas()
    (ax,) = canvas.panels(1, 1, 0.8 + 0.15 * len(table))
    places = np.arange(len(table))
    ax.axvspan(-Z_95, Z_95, color=FAINT, linewidth=0)
    ax.axvline(0, color="white", linewidth=1)
    ax.hlines(places, table["score_lower"], table["score_upper"], color=OURS, linewidth=1)
    ax.plot(table["score_median"], places, "o", color=OURS, markersize=3.2)
    names = table["parameter"].map(heading)
    ax.set_yticks(places, names)
    ax.tick_params(axis="y", length=0)
    percentiles = np.array([2.5, 50, 97.5] if is_narrow() else [2.5, 25, 75, 97.5])
    ax.set_xticks(ndtri(percentiles / 100), [f"{x:g}" for x in percentiles])
    ax.set(xlabel="Percentile of the prior", ylim=(len(table) - 0.4, -0.6))
    # Where there is no room for the numbers, the table of priors has them.
    if not (is_narrow() or canvas.given):
        _prior_numbers(ax, table)
    posterior = Line2D([], [], color=OURS, marker="o", ms=3.2, lw=1)
    canvas.legend(
        {"Prior, 95% range": Patch(color=FAINT), "Posterior median and 95% interval": posterior}
    )
    halved = table["score_upper"] - table["score_lower"] < Z_95
    outside = table["score_median"].abs() > Z_95
    alt = (
        f"Posterior intervals of {len(table)} parameters, each on the scale of its prior. Less "
        f"than half as wide as the prior: {first_few(names[halved]) or 'none'}. With a median "
        f"outside the prior's 95% range: {first_few(names[outside]) or 'none'}."
    )
    return Drawn(canvas.figure, table, alt)


def _prior_numbers(ax: Axes, table: pd.DataFrame) -> None:
    """Two columns of text to the right of the axes."""
    offset = 8.0
    look: dict[str, Any] = {"textcoords": "offset points", "size": SMALLEST_TEXT, "va": "center"}
    for which in ("prior", "posterior"):
        # The effective sample sizes are the posterior's alone.
        columns = table.filter(regex=f"^{which}_")
        rows = columns.rename(columns=lambda name: name.partition("_")[2]).to_dict("records")
        texts = list(map(estimate, rows))
        ax.annotate(
            which.capitalize(), (1, 1), (offset, 6), xycoords=ax.transAxes, weight="bold", **look
        )
        widths = [text_width(text, SMALLEST_TEXT) for text in texts]
        for place, text in enumerate(texts):
            # The longest is enough to make room for all.
            look["in_layout"] = widths[place] == max(widths)
            ax.annotate(text, (1, place), (offset, 0), xycoords=ax.get_yaxis_transform(), **look)
        offset, look["in_layout"] = offset + 72 * max(widths) + 10, True
