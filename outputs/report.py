"""The report, and the figures and tables beside it."""

import base64
from typing import Any

import jinja2
import pandas as pd

from hivcal.calibration import gate, saved_run
from hivcal.calibration.progress import Report
from hivcal.calibration.saved_run import Run, caveats
from hivcal.data.files import write_csv
from hivcal.models.presentation import Results, Table
from hivcal.models.protocol import Model
from hivcal.outputs import checks
from hivcal.outputs.check_plots import predictive_figure, prior_figure
from hivcal.outputs.result_plots import draw
from hivcal.outputs.style import Drawn, house_style, save_figure
from hivcal.priors.entries import Priors, priors_from

_PREDICTIVE_CAPTION = (
    "The data against the posterior predictive distribution. The fit saw these data, so more "
    "than 95% should lie inside; this is a check for misfit, not a test of forecasts."
)
_PRIOR_CAPTION = (
    "Prior against posterior for the shared parameters. An interval that just fills the grey band "
    "has learnt nothing from the data."
)


def write_report(run: Run, model: Model, report: Report) -> None:
    settings = run.manifest["settings"]
    priors = priors_from(run.manifest["priors"], str(run.path))
    sweep = model.sweep_settings.checked(settings["sweep"], str(run.path))
    focus = list(dict.fromkeys(settings["report"]["areas"]))
    content = model.present(Results(run.summary, run.scenarios, sweep, run.published, focus))
    predictive, parameters = checks.predictive_check(run), checks.prior_check(run, priors)
    for folder in (saved_run.FIGURES, saved_run.TABLES):
        (run.path / folder).mkdir()

    figures = []
    with house_style():
        for figure in content.figures:
            figures.append(_saved_figure(run, figure.name, figure.caption, draw(figure.plot)))
            report(len(figures) / (len(content.figures) + 3))
        fit = _saved_figure(run, "predictive", _PREDICTIVE_CAPTION, predictive_figure(predictive))
        learnt = _saved_figure(run, "prior_posterior", _PRIOR_CAPTION, prior_figure(parameters))
    data = Table("data_use", "What was read, and what was fitted.", checks.data_use(run))
    assumptions = Table("priors", "Every prior, with its source.", _prior_rows(priors))
    for table in (*content.tables, data, assumptions):
        _saved_table(run, table.name, table.rows)

    used = run.data[run.data["left_out"] == ""]
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("hivcal.outputs"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("report.html").render(
        manifest=run.manifest,
        model=model,
        content=content,
        caveats=caveats(run.manifest),
        failure=None if run.passed else gate.failure_message(run.manifest),
        cautions=checks.cautions(run, predictive, parameters),
        gate=gate,
        figures=figures,
        fit=fit,
        learnt=learnt,
        data=data,
        assumptions=assumptions,
        sources=[source for source in used["source"].unique() if source],
    )
    (run.path / saved_run.REPORT).write_text(page, encoding="utf-8")


def _saved_table(run: Run, name: str, rows: pd.DataFrame) -> None:
    note = "; ".join(caveats(run.manifest))
    write_csv(rows.assign(note=note) if note else rows, run.path / saved_run.TABLES / f"{name}.csv")


def _saved_figure(run: Run, name: str, caption: str, drawn: Drawn) -> dict[str, Any]:
    stem = run.path / saved_run.FIGURES / name
    save_figure(drawn.figure, stem, caveats(run.manifest))
    _saved_table(run, name, drawn.numbers)
    image = base64.b64encode(stem.with_suffix(".svg").read_bytes()).decode()
    return {"name": name, "caption": caption, "image": image}


def _prior_rows(priors: Priors) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Name": name,
            "Meaning": prior.description,
            "Prior": prior.prior if isinstance(prior.prior, str) else f"Fixed at {prior.prior:g}",
            "Unit": prior.unit,
            "Source": ". ".join(filter(None, ["Assumed" * prior.assumed, prior.source])),
        }
        for name, prior in priors.items()
    )
