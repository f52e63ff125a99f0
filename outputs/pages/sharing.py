"""A run's report with only what its model lists as free of observed counts."""

import logging
import re
import shutil
from pathlib import Path

from hivcal.calibration.runs.saved_run import (
    FIGURES,
    REPORT,
    SENSITIVITY,
    SUMMARY,
    TABLES,
    WORD,
    Run,
    caveats,
)
from hivcal.calibration.sampler import gate
from hivcal.data.checks.account import areas_not_fitted
from hivcal.data.files.text import read_text, write_csv
from hivcal.data.small_counts import HIDDEN
from hivcal.models.shared.protocol import Model
from hivcal.models.shared.results.presentation import Curves, Figure, Shareable
from hivcal.outputs.contents import Contents
from hivcal.outputs.disclosure.notes import hiding_sentence
from hivcal.outputs.drawing.style import house_style
from hivcal.outputs.pages.explorer import explorer_parts
from hivcal.outputs.pages.page import Page
from hivcal.outputs.pages.word import write_word
from hivcal.outputs.plots.results import draw, in_parts
from hivcal.outputs.text import checks
from hivcal.outputs.text.methods import methods_paragraph, priors_table

_PAGE = f"{SENSITIVITY}.html"
_FORMATS = ("png", "pdf", "svg", "tiff", "txt", "csv", "xlsx", "tex", "md")

logger = logging.getLogger("hivcal")


def write_shareable(run: Run, model: Model, folder: Path) -> None:
    """All but the sensitivity page is made anew, so nothing comes along inside a copied file."""
    contents = Contents(run, model)
    shown, settings = contents.presentation, contents.settings
    run, allowed, marks = contents.run, shown.shareable, caveats(run.manifest)
    page = Page(folder / REPORT, FIGURES, TABLES, marks, settings.tiff, settings.hide_below)
    summary = contents.swept.summary.drop(columns=HIDDEN)
    write_csv(page.marked(summary[summary["quantity"].isin(allowed.quantities)]), folder / SUMMARY)
    chosen = [x for x in shown.figures if x.name in allowed.exhibits and not _draws_data(x)]
    with house_style(settings.figure_width):
        each = [part for figure in chosen for part in in_parts(figure)]
        figures = [page.figure(x.name, x.caption, draw(x.plot)) for x in each]
    methods = [methods_paragraph(run, model, contents.priors), *allowed.methods]
    parts = {
        "title": model.title,
        "findings": allowed.findings,
        "failure": None if run.passed else gate.failure_message(run.manifest),
        "cautions": _cautions(contents),
        "figures": figures,
        "tables": [page.table(table) for table in shown.tables if table.name in allowed.exhibits],
        "limits": shown.limits,
        "assumptions": page.table(priors_table(run, contents.priors, only=allowed.quantities)),
        "methods": page.paragraphs("methods", methods),
    }
    write_word(folder / WORD, marks, parts, hiding_sentence(settings.hide_below))
    page.write(
        "export.html",
        **parts,
        explorer=explorer_parts(allowed.explorer),
        pages={_PAGE: "Sensitivity"} if _carry_sensitivity(run, allowed, folder) else {},
    )


def _carry_sensitivity(run: Run, allowed: Shareable, folder: Path) -> bool:
    """The page and the files that it names, but none that the user has put beside them."""
    if not (run.path / _PAGE).is_file():
        return False
    if not allowed.sensitivity:
        logger.warning("%s is left out, as this model's results closely follow its counts.", _PAGE)
        return False
    shutil.copyfile(run.path / _PAGE, folder / _PAGE)
    named = re.findall(rf'class="file">({SENSITIVITY}/[\w-]+)\.', read_text(run.path / _PAGE))
    for name in (f"{stem}.{suffix}" for stem in named for suffix in _FORMATS):
        if (run.path / name).is_file():
            (folder / SENSITIVITY).mkdir(exist_ok=True)
            shutil.copyfile(run.path / name, folder / name)
    return True


def _draws_data(figure: Figure) -> bool:
    """Such a figure stays out even if its model lists it."""
    panels = figure.plot.panels if isinstance(figure.plot, Curves) else []
    return any(curve.kind in ("data", "bounds") for panel in panels for curve in panel.curves)


def _cautions(contents: Contents) -> list[str]:
    """The report's cautions, without the figures that they quote."""
    run = contents.run
    found = [
        f"The model fits {indicator} poorly."
        for indicator, _, _ in checks.too_many_outside(contents.coverage)
    ]
    about_data = (
        areas_not_fitted(run.data)
        + run.manifest["warnings"]
        + checks.unused_cells(run, contents.coverage)
    )
    if about_data:
        found.append(
            f"The full report has {len(about_data)} warning(s) about the data. They may quote "
            "counts, so they are left out here."
        )
    return found + checks.prior_conflicts(contents.parameters)
