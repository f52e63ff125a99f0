"""What changes in a run of hundreds of areas, tried on a few."""

import numpy as np
import pandas as pd
import pytest

import hivcal
from hivcal.models.shared.fitting import problem

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_figures")]
BRIEF = {"sampler.draws": 20, "sampler.tune": 60, "sampler.retries": 0, "sweep.kits": 5000}


def unreliable(command, *arguments, **options):
    with pytest.raises(hivcal.DiagnosticsError) as error:
        command(*arguments, **options)
    return error.value.run


def test_single_precision_gives_the_same_results_and_serves_later_commands(tmp_path, monkeypatch):
    options = {"settings": BRIEF, "years": "2018-2021"}
    double = unreliable(hivcal.run, "surveillance", **options, out=tmp_path / "double")
    monkeypatch.setattr(problem, "_MOST_IN_DOUBLE", 0)
    single = unreliable(hivcal.run, "surveillance", **options, out=tmp_path / "single")
    kinds = [x.posterior["posterior"]["infections"].dtype for x in (double, single)]
    assert kinds == [np.float64, np.float32]
    np.testing.assert_allclose(single.summary["median"], double.summary["median"], rtol=1e-3)

    again = unreliable(hivcal.sweep, single, out=tmp_path / "again")
    pd.testing.assert_frame_equal(again.summary, single.summary)
    data = hivcal.init("surveillance", tmp_path / "copy").parent.glob("**/simulated*.csv")
    later = unreliable(hivcal.update, single, data=list(data), out=tmp_path / "later")
    assert (later.path / "what_changed/forecasts.csv").is_file()
