"""What must hold of any model's pages, sensitivity page and validation."""

import json
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import docx
import pandas as pd
import pytest

import hivcal
from hivcal.models.registry import find_model
from hivcal.outputs.contents import Contents, undrawn
from hivcal.outputs.drawing.canvas import Canvas
from hivcal.outputs.drawing.style import finish, house_style
from hivcal.outputs.plots.results import in_parts
from tests.browser import CLEAN, first_page_sheets, visit
from tests.legibility import faults

_JARGON = re.compile(
    r"[α-ωΑ-Ω_]|\b(posterior|prior|credible|median|draw|MSM|ART|R[0ct]|nan|inf)s?\b"
)


def check_for_others(run):
    """The first page, in both files, and ArviZ in a process that has no hivcal."""
    assert first_page_sheets(run.path / "report.html") == [1, 1]
    word = docx.Document(run.path / "report.docx")
    texts = [x.text for x in word.paragraphs]
    first = texts[1 : texts.index("Findings")]
    drawn = (run.path / "figures/first_page.svg").read_text(encoding="utf-8")
    assert not _JARGON.findall(" ".join([*first, *re.findall("<!-- (.*?) -->", drawn)]))
    assert {"Where the epidemic stands", "What not to conclude"} < set(first)
    assert len(word.tables[-1].rows) == len(run.manifest["priors"]) + 1
    script = Path(__file__).with_name("plain_arviz.py")
    done = subprocess.run([sys.executable, "-I", script, run.path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def check_pages(run):
    assert visit(run.path / "report.html") == CLEAN
    contents = Contents(run, find_model(run.manifest["settings"]["model"]))
    for width in ("single", "double"):
        with house_style(width):
            parts = [part for whole in contents.presentation.figures for part in in_parts(whole)]
            for exhibit in undrawn(parts) + contents.check_figures():
                exhibit.draw(canvas := Canvas())
                finish(canvas.figure, [])
                assert faults(canvas.figure) == [], (exhibit.name, width)


def check_sensitivity(run, tmp_path, scenarios):
    """`scenarios` gives some headlines' rows in summary.csv. Returns the page's folder."""
    copy = shutil.copytree(run.path, tmp_path / "run")
    # A short fit gets its page all the same.
    with suppress(hivcal.DiagnosticsError):
        hivcal.sensitivity(copy, refit=False)
    folder = copy / "sensitivity"
    found = pd.read_csv(folder / "variant_results.csv").query("kind == 'as run'")
    summary = run.summary[run.summary["year"].isna()].set_index(["quantity", "scenario"])
    for name, scenario in scenarios.items():
        expected = summary.loc[[(name, scenario)], ["median", "lower", "upper"]].iloc[0]
        ours = found.set_index("result").loc[name, expected.index]
        assert ours.tolist() == pytest.approx(expected.tolist(), rel=1e-4)
    assert pd.read_csv(folder / "variance_shares.csv")["share"].max() > 0.1
    assert pd.read_csv(folder / "power_scaling.csv")[["prior", "likelihood"]].gt(0).all(axis=None)
    text = re.sub(r"base64,[^\"]*", "", folder.with_suffix(".html").read_text(encoding="utf-8"))
    assert not re.search(r"\b(nan|inf)\b", text, re.IGNORECASE)
    return folder


def check_validation(workflow, tmp_path, settings, replicates=1, **options):
    """That each replicate is fitted and places every truth. A few say nothing about coverage."""
    settings = {"sampler.cores": 1, "sampler.retries": 0} | settings
    out = tmp_path / "validation"
    found = hivcal.validate(workflow, replicates=replicates, settings=settings, out=out, **options)
    assert (found["replicates"] == replicates).all()
    assert set(found["kind"]) == {"result", "parameter"}
    files = sorted((out / "replicates").glob("*.json"))
    places = pd.DataFrame(x for file in files for x in json.loads(file.read_bytes())["places"])
    assert len(places) == replicates * len(found)
    assert places["rank"].between(0, 1, "neither").all()
    inside = places.groupby(["kind", "quantity"], sort=False)["inside_95"].mean()
    assert found["coverage_95"].tolist() == pytest.approx(inside.tolist())
    return found
