"""What must hold of any model's pages, sensitivity page and validation."""

import re
import shutil
from contextlib import suppress

import pandas as pd
import pytest

import hivcal
from hivcal.models.registry import find_model
from hivcal.outputs.contents import Contents, undrawn
from hivcal.outputs.drawing.canvas import Canvas
from hivcal.outputs.drawing.style import finish, house_style
from hivcal.outputs.plots.results import in_parts
from tests.browser import CLEAN, visit
from tests.legibility import faults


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


def check_validation(workflow, tmp_path, settings, replicates=2, **options):
    settings = {"sampler.cores": 1, "sampler.retries": 0} | settings
    out = tmp_path / "validation"
    found = hivcal.validate(workflow, replicates=replicates, settings=settings, out=out, **options)
    assert (found["replicates"] == replicates).all()
    assert set(found["kind"]) == {"result", "parameter"}
    assert found["coverage_95"].mean() > 0.75
    assert found["coverage_50"].mean() < 0.85
