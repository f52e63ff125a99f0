"""An outbreak's report gives no small count of people, and says what it assumed."""

import shutil
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import hivcal
from hivcal.calibration.runs.summary import summarise
from hivcal.data.formats.published import read_published
from hivcal.models.shared.results.presentation import Curves, Results
from tests.conftest import TESTS
from tests.outbreak_privacy import check_no_small_count, small_steps
from tests.outbreak_recovery import SMALL
from tests.short_fit import analysis_of, sweep_of

LIST = TESTS / "data/inputs/updates/outbreak_old.csv"
SPARSE = [1, 0, 2, 3, 0, 7, 1, 12, 4, 0, 0, 1, 6, 2, 1]


def series(cases, period):
    dates = pd.date_range("2021-01-01", periods=len(cases), freq=period)
    return pd.DataFrame({"date": dates.strftime("%Y-%m-%d"), "cases": cases})


def presented(source, hide_below=5, **settings):
    """From a few starting points of the sampler, as any path has the diagnoses that were made."""
    settings |= SMALL | {"fit.population": 300}
    workflow, problem = analysis_of("outbreak", [source], settings)
    rng = np.random.default_rng(0)
    points = [problem.start(rng) for _ in range(10)]
    drawn = {x: np.reshape([y[x] for y in points], (2, 5, *z.shape)) for x, z in points[0].items()}
    posterior = problem.derive(drawn, rng).posterior
    swept = sweep_of(workflow, problem, posterior)
    summary = pd.concat([summarise(x) for x in (swept, posterior)], ignore_index=True)
    given = (workflow.sweep, read_published(None), [], posterior, problem.table, workflow.fit)
    results = Results(summary, swept, *given, workflow.priors, problem.table, hide_below)
    return workflow.model.present(results)


def curves(shown):
    figures = [x.plot for x in (*shown.figures, shown.first_page.figure)]
    panels = [y for x in figures if isinstance(x, Curves) for y in x.panels]
    return [(panel.y_label, curve) for panel in panels for curve in panel.curves]


def diagnoses_in(shown):
    """So far, as drawn and as the infected less the undiagnosed."""
    found = {(label, x.label): x.rows for label, x in reversed(curves(shown))}
    infected, hidden = (
        found[x, "Actual response"] for x in ("Cumulative infections", "Undiagnosed people")
    )
    drawn = found["Cumulative infections", "Cumulative diagnoses"]["median"]
    return drawn, (infected - hidden)["median"]


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        (LIST, {}),
        (LIST, {"fit.end_date": "2022-08-03"}),
        (series(SPARSE, "MS"), {}),
        (series(np.resize([1, 0, 0, 2], 80), "D"), {}),
    ],
    ids=["list", "list that is cut short", "months", "days"],
)
def test_no_two_points_of_the_curves_give_a_small_count(source, settings):
    shown = presented(source, **settings)
    drawn, implied = diagnoses_in(shown)
    # Within a period the curves spread its diagnoses evenly, which tells only its total.
    counts = analysis_of("outbreak", [source], {"fit.population": 300})[1].record.counts
    totals = np.append(0, counts["value"].cumsum())
    ends = [totals[np.searchsorted(totals, implied, x) - (x == "right")] for x in ("left", "right")]
    assert small_steps([*drawn, *np.ravel(ends), totals[-1]]) == []
    assert drawn.nunique() >= 4
    bounds = [x.rows for label, x in curves(shown) if x.kind == "bounds" and "rate" not in label]
    assert len(bounds) == (18 if source is LIST else 0)
    assert not any((x % 5).any(axis=None) for x in bounds)


def test_a_limit_of_zero_shows_every_period():
    drawn, _ = diagnoses_in(presented(series(SPARSE, "MS"), hide_below=0))
    assert drawn.tolist() == np.cumsum(SPARSE).tolist()


def test_an_outbreak_of_a_few_people_has_only_shares_and_rates():
    shown = presented(series([1, 0, 2], "MS"))
    assert (shown.figures, shown.first_page) == ([], None)
    assert [x.name for x in shown.tables] == ["share_averted"]
    assert not any(word in " ".join(shown.findings[1:]) for word in ("people", "2021"))


def test_the_first_page_says_what_was_assumed():
    said = " ".join(presented(LIST).first_page.sureness)
    assert "Recent is assumed to mean within 130 days" in said
    assert "It is assumed to be 14 February 2022, when diagnoses began" in said
    assert "assumed to stop passing HIV on 20 to 333 days after diagnosis" in said
    given = presented(series(SPARSE, "MS"), **{"fit.response_date": "2021-02-01"})
    said = " ".join(given.first_page.sureness)
    assert "assumed wait for diagnosis" in said
    assert "No date was given" not in said


def test_a_whole_report_has_no_small_step(tmp_path, no_drawing):
    folder = shutil.copytree(TESTS / "fixtures/format_3/outbreak", tmp_path / "run")
    with suppress(hivcal.DiagnosticsError):
        hivcal.report(folder)
    check_no_small_count(folder, 210)
