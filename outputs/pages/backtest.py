"""The backtest's page and its table of scores."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from hivcal.calibration.runs.saved_run import BACKTEST, Run, caveats
from hivcal.data.files.text import write_csv
from hivcal.data.indicators import indicator_label
from hivcal.data.small_counts import HIDDEN
from hivcal.data.table import fitted_rows
from hivcal.models.shared.results.presentation import Table, significant
from hivcal.outputs.disclosure.predictions import masked_table
from hivcal.outputs.disclosure.runs import blanked, is_hidden
from hivcal.outputs.drawing.style import house_style
from hivcal.outputs.pages.page import Page
from hivcal.outputs.plots.fit import forecast_figure
from hivcal.outputs.settings import report_settings
from hivcal.outputs.text.checks import too_many_outside

_COLUMNS = ["indicator", "n", "coverage_95", "crps", "crps_naive"]


def write_backtest(
    run: Run, cells: pd.DataFrame, scores: pd.DataFrame, origins: pd.DataFrame
) -> None:
    look = report_settings(run.manifest)
    file, marks = run.path / f"{BACKTEST}.html", caveats(run.manifest)
    page = Page(file, BACKTEST, BACKTEST, marks, look.tiff, look.hide_below)
    write_csv(page.marked(scores[_COLUMNS]), run.path / f"{BACKTEST}.csv")
    findings, table = list(_findings(cells, scores)), masked_table(cells, look.hide_below, run.data)
    hidden = is_hidden(cells, table)
    # Earlier origins hold out years that this run fitted.
    tested = table["year"] > origins["last_year"].min() - cells["year"].nunique()
    origins = _masked_scores(origins, table.loc[table[HIDDEN] & tested, "indicator"])
    scores = _masked_scores(scores, cells.loc[hidden, "indicator"])
    with house_style(look.figure_width):
        caption = "The years held out, against their forecasts."
        figure = page.figure("forecasts", caption, forecast_figure(blanked(cells, hidden)))
    caption = "Coverage of 95% intervals, and mean CRPS in each indicator's own unit."
    page.write(
        "backtest.html",
        title=f"Backtest: {run.manifest['settings']['title']}",
        fitted=sorted(set(fitted_rows(run.data)["year"])),
        held_out=sorted(set(cells["year"])),
        findings=findings,
        scores=page.table(Table("scores", caption, _shown(scores)), scores.drop(columns=HIDDEN)),
        forecasts=figure,
        origins=_origins(page, origins) if origins["last_year"].nunique() > 1 else None,
    )


def _masked_scores(scores: pd.DataFrame, indicators: "pd.Series[str]") -> pd.DataFrame:
    """A mean error, less the errors that are shown, would give a hidden figure's."""
    hidden = scores["indicator"].isin(indicators).to_numpy()
    errors = {name: scores[name].mask(hidden) for name in ("crps", "crps_naive")}
    return scores.assign(**errors, **{HIDDEN: hidden})


def _origins(page: Page, origins: pd.DataFrame) -> dict[str, Any]:
    origins = origins.reset_index(drop=True)
    gate = origins["passed"].map({True: "Passed", False: "FAILED: unreliable"})
    shown = pd.concat([origins["last_year"].rename("Up to"), _shown(origins)], axis=1)
    caption = "The same scores, had the data ended sooner. Each year has a fit of its own."
    return page.table(
        Table("origins", caption, shown.assign(Fit=gate)), origins.drop(columns=HIDDEN)
    )


def _findings(cells: pd.DataFrame, scores: pd.DataFrame) -> Iterator[str]:
    yield (
        f"The 95% intervals hold {cells['inside'].sum():,} of the {len(cells):,} figures held out "
        f"({cells['inside'].mean():.0%})."
    )
    for indicator, count, rows in too_many_outside(cells):
        yield f"They are too narrow or off centre for {indicator}: {count} of {rows} lie outside."
    for verdict, chosen in (
        ("better", scores["crps"] < scores["crps_naive"]),
        ("no better", scores["crps"] >= scores["crps_naive"]),
    ):
        if chosen.any():
            names = ", ".join(scores.loc[chosen, "indicator"])
            yield f"The model forecast {verdict} than the last value carried forward for: {names}."


def _shown(scores: pd.DataFrame) -> pd.DataFrame:
    def column(name: str, form: str | None) -> list[str]:
        write = form.format if form else significant
        texts = ["no forecast" if pd.isna(x) else write(x) for x in scores[name]]
        pairs = zip(texts, scores[HIDDEN] & name.startswith("crps"), strict=True)
        return [HIDDEN if hidden else text for text, hidden in pairs]

    return pd.DataFrame(
        {
            "Indicator": scores["indicator"].map(indicator_label),
            "Figures": scores["n"],
            "Coverage": column("coverage_95", "{:.0%}"),
            "Coverage, naive": column("coverage_95_naive", "{:.0%}"),
            "CRPS": column("crps", None),
            "CRPS, naive": column("crps_naive", None),
        }
    )
