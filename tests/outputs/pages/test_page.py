import codecs
import shutil

import pandas as pd
import pytest

import hivcal


@pytest.mark.slow
def test_tables_tell_excel_their_encoding_and_files_for_programs_do_not(
    format_1, tmp_path, no_drawing
):
    run = shutil.copytree(format_1 / "run", tmp_path / "run")
    with pytest.raises(hivcal.DiagnosticsError):
        hivcal.sweep(run)
    hivcal.export(run, out=tmp_path / "shared")
    hivcal.compare(run, run, out=tmp_path / "compared")
    files = set(tmp_path.rglob("*.csv"))
    marked = {x for x in files if x.read_bytes().startswith(codecs.BOM_UTF8)}
    assert marked == {x for x in files if x.with_suffix(".xlsx").exists()}
    assert {"priors", "data_use", "results"} <= {x.stem for x in marked}
    assert {"summary", "data", "published", "thresholds"} <= {x.stem for x in files - marked}
    use = pd.read_csv(run / "tables" / "data_use.csv")
    assert (use.columns[0], use["Years"].str.contains("–").any()) == ("Indicator", True)
