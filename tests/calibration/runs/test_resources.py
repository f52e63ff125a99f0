import shutil
from types import SimpleNamespace

import psutil
import pytest

import hivcal
from hivcal import InputError

HUGE = {"sampler.chains": 32, "sampler.draws": 100_000}


@pytest.mark.parametrize("command", [hivcal.run, hivcal.backtest, hivcal.validate])
def test_a_fit_too_large_for_memory_is_refused_at_once(
    command, tmp_path, monkeypatch, no_compiling
):
    monkeypatch.setattr(
        psutil, "virtual_memory", lambda: SimpleNamespace(total=16e9, available=8e9)
    )
    monkeypatch.setattr(psutil, "swap_memory", lambda: SimpleNamespace(free=0))
    with pytest.raises(
        InputError, match=r"100,000 draws need about .* GB of memory.*sampler\.draws"
    ):
        command("surveillance", settings=HUGE, out=tmp_path / "run")
    assert not any(tmp_path.iterdir())


def test_a_fit_too_large_for_the_disk_is_refused_at_once(tmp_path, monkeypatch, no_compiling):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5e6))
    with pytest.raises(InputError, match=r"MB of disk, and 5 MB is free there.*--out"):
        hivcal.run("surveillance", out=tmp_path / "new" / "run")
    assert not any(tmp_path.iterdir())
