import shutil

import pandas as pd
import pytest
import xarray as xr

import hivcal


def test_scenarios_held_open_are_not_served_after_a_sweep(saved, no_drawing):
    with xr.open_dataset(saved / "scenarios.nc") as held:
        with pytest.raises(hivcal.DiagnosticsError):
            hivcal.sweep(saved, settings={"sweep.testing_increases": [0, 0.125]})
        assert held["testing_increase"].to_numpy().tolist() != [0, 0.125]
        assert hivcal.load(saved).scenarios["testing_increase"].to_numpy().tolist() == [0, 0.125]


def test_data_that_lost_a_column_are_named_as_damaged(saved):
    pd.read_csv(saved / "data.csv").drop(columns="indicator").to_csv(saved / "data.csv")
    with pytest.raises(hivcal.InputError, match=r"data\.csv: is missing or damaged"):
        len(hivcal.load(saved).data)


def test_draws_held_open_are_not_served_once_they_are_replaced(saved, format_1, tmp_path):
    other = hivcal.load(format_1.parent / "format_2" / "self_testing")
    with xr.open_datatree(saved / "posterior.nc"):
        shutil.copyfile(other.path / "posterior.nc", tmp_path / "new.nc")
        (tmp_path / "new.nc").replace(saved / "posterior.nc")
        assert hivcal.load(saved).posterior.identical(other.posterior)


@pytest.mark.slow
def test_a_sweep_reads_the_draws_once(saved, monkeypatch, no_drawing):
    reads, load = [], xr.load_datatree
    monkeypatch.setattr(xr, "load_datatree", lambda *x, **y: reads.append(x) or load(*x, **y))
    with pytest.raises(hivcal.DiagnosticsError):
        hivcal.sweep(saved)
    assert len(reads) == 1
