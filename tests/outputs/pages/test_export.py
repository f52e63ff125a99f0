import base64
import re
import shutil
import zipfile
from contextlib import suppress
from dataclasses import replace

import pandas as pd
import pytest
from typer.testing import CliRunner

import hivcal
from hivcal.calibration.runs.migration.results import with_todays_results
from hivcal.cli import app
from hivcal.models.registry import find_model
from hivcal.models.shared.results.presentation import Shareable
from hivcal.models.test_and_treat.model import MODEL
from hivcal.outputs.contents import Contents
from hivcal.outputs.pages.sharing import write_shareable
from tests.conftest import TESTS

pytestmark = pytest.mark.usefixtures("no_drawing")

FIXTURES = TESTS / "fixtures" / "format_2"
COUNT, WORDS = 7_654_321, "Jane Roe"
# As it is, with commas, or to six digits. The same digits after a point are something else.
PLANTED = re.compile(r"(?<![\d.])7,?654[,.]?32|7\.65432e\+06|Jane Roe")


def texts(folder):
    """What each file says, with workbooks unzipped and images in pages decoded."""
    found = {}
    for path in filter(lambda x: x.is_file(), folder.rglob("*")):
        content = path.read_bytes()
        if path.suffix in (".xlsx", ".docx"):
            with zipfile.ZipFile(path) as book:
                parts = set(book.namelist()) - {"docProps/core.xml"}  # It has today's date.
                content = b"".join(map(book.read, sorted(parts)))
        content = re.sub(rb'base64,(.*?)"', lambda x: base64.b64decode(x[1]), content)
        found[path.relative_to(folder).as_posix()] = content.decode(errors="replace")
    return found


def planted(name):
    """A run in which every observed value, number of people and free text is a marker."""
    run = hivcal.load(next(FIXTURES.parent.glob(f"format_*/{name}")))
    # Swept first, or the markers would be swept away.
    note = run.summary["note"].iloc[0]
    run = with_todays_results(run, find_model(run.manifest["settings"]["model"]))
    run.manifest["outdated"], run.summary["note"] = [], note
    tree = run.posterior
    for group in ("observed_data", "posterior_predictive", "constant_data"):
        tree[group] = tree[group].to_dataset().map(lambda x: 0 * x + COUNT)
    for array in (*tree["posterior"].data_vars.values(), *run.scenarios.values()):
        if array.attrs.get("units") == "people":
            array[...] = COUNT
    run.summary.loc[run.summary["unit"] == "people", ["mean", "median", "lower", "upper"]] = COUNT
    # The outbreak's own checks would refuse such counts.
    values = {} if name == "outbreak" else dict.fromkeys(["value", "lower", "upper"], COUNT)
    if name == "kit_distribution":
        values["denominator"] = COUNT
    run.data = run.data.assign(source=WORDS, **values)
    run.manifest["warnings"] = [f"{WORDS} is counted twice."]
    run.manifest["inputs"][0]["name"] = f"{WORDS}.csv"
    run.manifest["settings"]["title"] = WORDS
    run.manifest["settings"]["report"]["hide_below"] = 0
    run.manifest["settings"]["data"] |= {"paths": [f"{WORDS}.csv"], "notes": [WORDS]}
    return run


@pytest.mark.parametrize(
    ("name", "kept"),
    [
        *(("outbreak", "share_averted"), ("self_testing", "thresholds")),
        *(("test_and_treat", "sweep"), ("screening_age", "sweep"), ("kit_distribution", "shares")),
    ],
)
def test_planted_values_stay_out_of_the_export(name, kept, tmp_path):
    run = planted(name)
    model = find_model(run.manifest["settings"]["model"])
    assert PLANTED.search(Contents(run, model).predictive.to_csv())
    write_shareable(run, model, tmp_path)
    shared = texts(tmp_path)
    assert [path for path, text in shared.items() if PLANTED.search(text)] == []
    assert f"tables/{kept}.csv" in shared
    assert "1 warning(s) about the data" in shared["report.html"]
    assert "1 warning(s) about the data" in shared["report.docx"]
    assert all("UNRELIABLE" in x for path, x in shared.items() if path[-3:] not in ("svg", "png"))


def test_nothing_of_the_kits_or_the_first_page_is_exported(tmp_path):
    folder = shutil.copytree(FIXTURES.parent / "format_4/self_testing", tmp_path / "run")
    with suppress(hivcal.DiagnosticsError):
        hivcal.sweep(folder, settings={"sweep.kits": COUNT})
    assert PLANTED.search(texts(folder)["report.docx"])
    shared = texts(hivcal.export(folder, out=tmp_path / "out"))
    assert [path for path, text in shared.items() if PLANTED.search(text)] == []
    assert 'id="explorer"' in shared["report.html"]
    assert not re.search(
        "found sooner|newly infected", shared["report.html"] + shared["report.docx"]
    )
    assert not [path for path in shared if path.endswith(".nc")]


def with_other_files(name, folder):
    run = shutil.copytree(FIXTURES / name, folder)
    (run / "sensitivity").mkdir()
    (run / "sensitivity.html").write_text('<span class="file">sensitivity/shares.pdf</span>')
    ours = ("sensitivity/shares.pdf", "sensitivity/shares.csv", "what_changed.html", "backtest.csv")
    for other in (*ours, "sensitivity/my_cases.csv", "my_notes.txt"):
        (run / other).write_text("x")
    return run


def test_an_outbreaks_export_has_no_date_and_no_number_of_people(tmp_path):
    run, out = with_other_files("outbreak", tmp_path / "run"), tmp_path / "out"
    result = CliRunner().invoke(app, ["export", str(run), "--out", str(out)])
    assert (result.exit_code, "SIMULATED DATA" in result.output) == (0, True)
    assert "sensitivity.html is left out" in result.output
    assert {x.name for x in out.iterdir()} == {
        "report.html",
        "report.docx",
        "summary.csv",
        "tables",
    }
    assert not re.search(r"202\d-\d\d-\d\d", "".join(texts(out).values()))
    assert "people" not in set(pd.read_csv(out / "summary.csv")["unit"])


def test_only_what_is_listed_and_the_sensitivity_page_go_and_never_a_figure_of_data(tmp_path):
    run, out = with_other_files("test_and_treat", tmp_path / "run"), tmp_path / "out"
    listed = Shareable(exhibits=["misfit"])
    model = replace(MODEL, present=lambda x: replace(MODEL.present(x), shareable=listed))
    out.mkdir()
    write_shareable(hivcal.load(run), model, out)
    shared = texts(out)
    assert {x for x in shared if not x.startswith(("tables/methods.", "tables/priors."))} == {
        *("report.html", "report.docx", "summary.csv", "sensitivity.html"),
        *("sensitivity/shares.pdf", "sensitivity/shares.csv"),
    }
    assert 'href="sensitivity.html"' in shared["report.html"]
    assert pd.read_csv(out / "summary.csv").empty


def test_an_export_never_joins_other_files(tmp_path):
    run = shutil.copytree(FIXTURES / "outbreak", tmp_path / "run")
    before = texts(tmp_path)
    for out, message in ((tmp_path, "not an empty folder"), (run / "shared", "inside the run")):
        with pytest.raises(hivcal.InputError, match=f"{message}.*--out"):
            hivcal.export(run, out=out)
    assert texts(tmp_path) == before
