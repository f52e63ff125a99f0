"""The report, and the figures and tables beside it."""

import pandas as pd

from hivcal.calibration import gate
from hivcal.calibration.progress import Report
from hivcal.calibration.saved_run import BACKTEST, CHANGES, FIGURES, REPORT, TABLES, Run, caveats
from hivcal.data.account import data_use, files_read
from hivcal.data.table import fitted_rows
from hivcal.models.presentation import Results, Table
from hivcal.models.protocol import Model
from hivcal.outputs import checks
from hivcal.outputs.check_plots import predictive_figure, prior_figure, totals_figure
from hivcal.outputs.pages import Page
from hivcal.outputs.result_plots import draw
from hivcal.outputs.style import house_style
from hivcal.priors.entries import Priors, priors_from

_TOTALS_CAPTION = (
    "Yearly counts against the posterior predictive distribution, summed over the areas that have "
    "an exact count in every year."
)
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
    fit = model.fit_settings.checked(settings.get("fit", {}), str(run.path))
    focus = list(dict.fromkeys(settings["report"]["areas"]))
    posterior, used = run.posterior["posterior"].to_dataset(), fitted_rows(run.data)
    content = model.present(
        Results(
            run.summary, run.scenarios, sweep, run.published, focus, posterior, used, fit, priors
        )
    )
    predictive, parameters = checks.predictive_check(run), checks.prior_check(run, priors)
    totals = checks.yearly_totals(run)
    page = Page(run.path / REPORT, FIGURES, TABLES, caveats(run.manifest))

    figures = []
    with house_style():
        for figure in content.figures:
            figures.append(page.figure(figure.name, figure.caption, draw(figure.plot)))
            report(len(figures) / (len(content.figures) + 3))
        checked = [page.figure("predictive", _PREDICTIVE_CAPTION, predictive_figure(predictive))]
        if len(totals):
            checked.append(page.figure("yearly_totals", _TOTALS_CAPTION, totals_figure(totals)))
        checked.append(page.figure("prior_posterior", _PRIOR_CAPTION, prior_figure(parameters)))
    page.write(
        "report.html",
        title=settings["title"],
        manifest=run.manifest,
        model=model,
        content=content,
        failure=None if run.passed else gate.failure_message(run.manifest),
        cautions=checks.cautions(run, predictive, parameters),
        gate=gate,
        figures=figures,
        tables=[page.table(table) for table in content.tables],
        checks=checked,
        files=page.table(Table("files", "The files read.", files_read(run.manifest["inputs"]))),
        data=page.table(
            Table("data_use", "What was read, and what was fitted.", data_use(run.data))
        ),
        assumptions=page.table(
            Table("priors", "Every prior, with its source.", _prior_rows(priors))
        ),
        sources=[source for source in used["source"].unique() if source],
        pages={f"{CHANGES}.html": "What changed", f"{BACKTEST}.html": "Backtest"},
    )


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
