"""The commands of docs/new-year.md, on real downloads cut to four states."""

import contextlib
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import hivcal
from hivcal.cli import app
from hivcal.outputs.text.checks import predictive_check

pytestmark = [pytest.mark.slow, pytest.mark.reference_data]

PAGE = Path(__file__).parents[2] / "docs" / "new-year.md"
DOWNLOADS = [
    "atlasplus/state_incidence_2010-2022.csv",
    *(
        f"atlasplus/state_{x}_2008-2022.csv"
        for x in ("diagnoses", "deaths", "diagnosed_prevalence")
    ),
    "us_tables/state_knowledge_of_status.csv",
]
KEPT = rb"Indicator,|geography,|California|Ohio|Texas|Wyoming"


@pytest.fixture(scope="module")
def folder(reference_data, tmp_path_factory, no_drawing):
    folder = tmp_path_factory.mktemp("walkthrough")
    (folder / "downloads").mkdir()
    for name in DOWNLOADS:
        lines = (reference_data / name).read_bytes().splitlines(keepends=True)
        kept = b"".join(line for line in lines if re.search(KEPT, line))
        (folder / "downloads" / Path(name).name).write_bytes(kept)
    commands = re.findall(
        r"^hivcal (.*?)(?: > (.*))?$", PAGE.read_text(encoding="utf-8"), re.MULTILINE
    )
    assert len(commands) == 6
    # In this process, so that each model is compiled once.
    with contextlib.chdir(folder):
        for arguments, saved in commands:
            result = CliRunner().invoke(app, shlex.split(arguments))
            assert result.exit_code == 0, result.output
            if saved:
                Path(saved).write_bytes(result.stdout_bytes)
    return folder


def test_the_update_is_the_fresh_fit(folder):
    updated = hivcal.load(folder / "runs/2022")
    fresh = hivcal.run(
        "surveillance", data=folder / "table.csv", years="2017-2022", out=folder / "fresh"
    )
    pd.testing.assert_frame_equal(updated.data, fresh.data)
    pd.testing.assert_frame_equal(updated.summary, fresh.summary)


def test_the_fit_covers_its_data_and_shows_the_dip_of_2020(folder):
    run = hivcal.load(folder / "runs/2022")
    assert predictive_check(run).groupby("indicator")["inside"].mean().min() >= 0.9
    rates = pd.read_csv(run.path / "tables/rates_by_year.csv")
    testing = rates[rates["quantity"].str.startswith("Testing")].set_index("x")["median"]
    assert testing[2020] < 0.9 * min(testing[2019], testing[2021])
    report = (run.path / "report.html").read_text(encoding="utf-8")
    assert re.search(r"testing rate changed by −\d+% \(.*?\) in 2020", report)


def test_the_update_and_the_backtest_make_the_same_forecasts(folder):
    surprise, backtest = (
        pd.read_csv(folder / "runs" / name / "forecasts.csv")
        for name in ("2022/what_changed", "backtest/backtest")
    )
    assert len(surprise) == 4 * 5 - 1
    pd.testing.assert_frame_equal(surprise, backtest[surprise.columns])


def test_less_weight_on_a_year_widens_its_interval(folder):
    def spread(name):
        rates = hivcal.load(folder / "runs" / name).posterior["posterior"]["diagnosed_mortality"]
        return np.log(rates).mean("geography").std(["chain", "draw"]).to_series()

    ratios = spread("less-2020") / spread("2022")
    assert ratios.idxmax() == 2020
    assert ratios[2020] > 1.15
