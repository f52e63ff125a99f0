"""What a saved run has to show: its model's presentation, its checks, and every figure by name."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from hivcal.calibration.runs.migration.results import with_model_note, with_todays_results
from hivcal.calibration.runs.saved_run import Run
from hivcal.data.table import fitted_rows
from hivcal.models.shared.protocol import Model
from hivcal.models.shared.results.presentation import Figure, Presentation, Results
from hivcal.outputs.disclosure.runs import screened
from hivcal.outputs.drawing.canvas import Canvas
from hivcal.outputs.drawing.style import Drawn
from hivcal.outputs.plots.fit import predictive_figure, prior_figure, totals_figure
from hivcal.outputs.plots.results import draw
from hivcal.outputs.settings import report_settings
from hivcal.outputs.text import checks
from hivcal.priors.entries import priors_from

_TOTALS = (
    "Yearly counts against the posterior predictive distribution, summed over the areas that have "
    "an exact count in every year."
)
_PREDICTIVE = (
    "The data against the posterior predictive distribution. The fit saw these data, so more "
    "than 95% should lie inside; this is a check for misfit, not a test of forecasts."
)
_PRIOR = (
    "Prior against posterior for the shared parameters. An interval that just fills the grey band "
    "has learnt nothing from the data."
)
_PRIORS_A_PAGE = 54


class Undrawn(NamedTuple):
    name: str
    caption: str
    draw: Callable[[Canvas], Drawn]


def undrawn(figures: Iterable[Figure]) -> list[Undrawn]:
    return [Undrawn(x.name, x.caption, partial(draw, x.plot)) for x in figures]


class Contents:
    """All of it obeys `report.hide_below`, so a page takes what it shows from here."""

    def __init__(self, run: Run, model: Model) -> None:
        self._whole, self.model = run, model
        self.settings = report_settings(run.manifest)
        self.priors = priors_from(run.manifest["priors"], str(run.path))
        # The draws are read first, so that both runs share them.
        _ = run.posterior
        self.run = screened(run, self.settings.hide_below)

    @cached_property
    def swept(self) -> Run:
        """The run with the scenarios that its pages show."""
        whole = with_todays_results(self._whole, self.model)
        return self.run if whole is self._whole else screened(whole, self.settings.hide_below)

    @cached_property
    def presentation(self) -> Presentation:
        run, whole = self.swept, self._whole
        settings = run.manifest["settings"]
        # A model of dated rows needs them to lay out its days, and hides them itself.
        data = whole.data if whole.data["date"].any() else run.data
        results = Results(
            run.summary,
            run.scenarios,
            self.model.sweep_settings.checked(settings["sweep"], str(run.path)),
            run.published,
            list(dict.fromkeys(self.settings.areas)),
            run.posterior["posterior"].to_dataset(),
            fitted_rows(data),
            self.model.fit_settings.checked(settings["fit"], str(run.path)),
            self.priors,
            data,
            self.settings.hide_below,
        )
        return with_model_note(self.model.present(results), run)

    @cached_property
    def predictive(self) -> pd.DataFrame:
        return checks.predictive_check(self.run)

    @cached_property
    def coverage(self) -> pd.DataFrame:
        """Whether each observation is inside its interval, for counting. Hidden ones are too."""
        return checks.predictive_check(self._whole)[["indicator", "geography", "inside"]]

    @cached_property
    def parameters(self) -> pd.DataFrame:
        return checks.prior_check(self.run, self.priors)

    def _unseen(self) -> str:
        inside = self.coverage.loc[self.predictive["median"].isna(), "inside"]
        return f" Of {len(inside):,} hidden figures, {inside.sum():,} lie inside." * bool(
            len(inside)
        )

    def check_figures(self) -> list[Undrawn]:
        totals, parameters = checks.yearly_totals(self.run), self.parameters
        parts = np.array_split(np.arange(len(parameters)), len(parameters) // _PRIORS_A_PAGE + 1)
        every = (
            ("predictive", _PREDICTIVE + self._unseen(), predictive_figure, self.predictive),
            ("yearly_totals", _TOTALS, totals_figure, totals),
            *(
                (
                    "prior_posterior" + f"_{number}" * (number > 1),
                    _PRIOR + f" Part {number} of {len(parts)}." * (len(parts) > 1),
                    prior_figure,
                    parameters.iloc[rows],
                )
                for number, rows in enumerate(parts, start=1)
            ),
        )
        return [Undrawn(x, y, partial(plot, rows)) for x, y, plot, rows in every if len(rows)]
