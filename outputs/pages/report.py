"""The report, and the figures and tables beside it."""

from hivcal.calibration.progress import Report
from hivcal.calibration.runs.saved_run import (
    FIGURES,
    PAGES,
    REPORT,
    TABLES,
    WORD,
    Run,
    caveats,
)
from hivcal.calibration.sampler import gate
from hivcal.data.checks.account import data_use, files_read
from hivcal.data.small_counts import HIDDEN
from hivcal.data.table import fitted_rows
from hivcal.models.shared.protocol import Model
from hivcal.models.shared.results.presentation import Table
from hivcal.outputs.contents import Contents, undrawn
from hivcal.outputs.disclosure.notes import hiding_sentence, write_privacy_note
from hivcal.outputs.disclosure.runs import hides_dates
from hivcal.outputs.drawing.style import house_style
from hivcal.outputs.pages.explorer import explorer_parts
from hivcal.outputs.pages.page import Page
from hivcal.outputs.pages.word import write_word
from hivcal.outputs.plots.results import in_parts
from hivcal.outputs.text import checks
from hivcal.outputs.text.first_page import first_page_words
from hivcal.outputs.text.methods import methods_paragraph, priors_table


def write_report(run: Run, model: Model, report: Report, cores: int = 1) -> None:
    contents = Contents(run, model)
    run, shown, settings = contents.run, contents.presentation, contents.settings
    marks, hiding = caveats(run.manifest), hiding_sentence(settings.hide_below)
    page = Page(run.path / REPORT, FIGURES, TABLES, marks, settings.tiff, settings.hide_below)
    with house_style(settings.figure_width):
        results = undrawn(part for figure in shown.figures for part in in_parts(figure))
        every = [*results, *contents.check_figures()]
        every += undrawn([shown.first_page.figure] if shown.first_page else [])
        figures = page.figures_of(every, cores, report)
    cautions, first = checks.cautions(run, contents.coverage, contents.parameters), None
    if shown.first_page:
        first = first_page_words(run, shown.first_page, cautions) | {"figure": figures.pop()}
    methods = [methods_paragraph(run, model, contents.priors), *shown.methods]
    parts = {
        "title": run.manifest["settings"]["title"],
        "first": first,
        "findings": shown.findings,
        "failure": None if run.passed else gate.failure_message(run.manifest),
        "cautions": cautions,
        "figures": figures[: len(results)],
        "tables": [page.table(table) for table in shown.tables],
        "limits": shown.limits,
        "assumptions": page.table(priors_table(run, contents.priors)),
        "methods": page.paragraphs("methods", methods),
    }
    write_word(run.path / WORD, marks, parts, hiding)
    write_privacy_note(run.path, settings.hide_below)
    use = data_use(run.data).assign(Rows=HIDDEN) if hides_dates(run) else data_use(run.data)
    page.write(
        "report.html",
        **parts,
        manifest=run.manifest,
        explorer=explorer_parts(shown.explorer),
        gate=gate,
        checks=figures[len(results) :],
        files=page.table(Table("files", "The files read.", files_read(run.manifest["inputs"]))),
        data=page.table(Table("data_use", "What was read, and what was fitted.", use)),
        sources=[source for source in fitted_rows(run.data)["source"].unique() if source],
        pages={f"{name}.html": label for name, label in PAGES.items()},
    )
