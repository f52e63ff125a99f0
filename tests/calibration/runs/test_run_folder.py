import json

import pytest

import hivcal
from hivcal import InputError


def test_a_newer_or_damaged_run_is_refused(saved):
    (saved / "posterior.nc").write_text("junk")
    with pytest.raises(InputError, match=r"posterior\.nc: is missing or damaged"):
        hivcal.sweep(saved)
    manifest = saved / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(InputError, match="newer hivcal"):
        hivcal.load(saved)
    manifest.write_text("[]")
    with pytest.raises(InputError, match="damaged"):
        hivcal.load(saved)
    assert [path.name for path in saved.parent.iterdir()] == ["run"]
