"""A ready-made problem: flows at constant rates, fitted to one area's yearly counts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, create_model

from hivcal.data.errors import InputError
from hivcal.data.settings import Settings
from hivcal.data.table import fitted_rows
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.course import Course, Start, Step
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.families import COUNT
from hivcal.models.shared.fitting.observations import Observation, Observations
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.fitting.problem import StatedProblem
from hivcal.models.shared.fitting.readout import Layout, Ratio
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.tables import Table
from hivcal.models.shared.protocol import Model
from hivcal.priors.distributions import parse
from hivcal.priors.entries import Priors, read_priors


@dataclass(frozen=True, eq=False)
class YearlyEpidemic:
    """Its rates are its priors, with `year`, the number of years since the first."""

    step: Step
    start: Start
    counts: Mapping[str, str]
    """Each fitted indicator, named as a flow or compartment is, with the prior for its noise."""
    derived: Mapping[str, tuple[Callable[[Named], Values], str, str]] = field(default_factory=dict)
    """Further results: each one's formula of the priors, its unit and its label."""

    def model(self, priors_file: Path, **parts: Any) -> Model:
        """With the other `parts` of a Model. `simulate` takes the priors, and totals the counts."""
        priors = read_priors(priors_file)
        fields: dict[str, Any] = {x: (float, y.distribution.median) for x, y in priors.items()}
        fields["years"] = (int, Field(10, ge=1, le=1000))

        def simulate(settings: Any) -> dict[str, float | None]:
            for name, prior in priors.items():
                try:
                    parse(getattr(settings, name), prior.range)
                except ValueError as error:
                    raise InputError(f"setting '{name}': {error}") from None
            return {x: float(self.total(x, dict(settings), settings.years)) for x in self.counts}

        return Model(
            priors_file=priors_file,
            prepare=partial(YearlyProblem, self),
            simulate_settings=create_model("SimulateSettings", __base__=Settings, **fields),
            simulate=simulate,
            **parts,
        )

    def total(self, flow: str, rates: Named, years: int) -> Array:
        """Over this many years from the start. The rates are numbers, or arrays that broadcast."""
        given = Table.of(rates)
        flat = Table(given.array.reshape(len(given), -1), "r", given.names)
        found = Course(self.step, self.start, [flat, _calendar(years)]).run("rt", [flow])
        return np.asarray(found[flow].sum(axis=0).reshape(given.array.shape[1:]))


def _calendar(years: int) -> Table:
    return Table.of({"year": np.arange(years)}, "t")


class YearlyProblem(StatedProblem[None]):
    def __init__(self, epidemic: YearlyEpidemic, table: pd.DataFrame, priors: Priors) -> None:
        self.epidemic, self.shared, counts = epidemic, SharedPriors(priors), epidemic.counts
        wanted = " or ".join(counts)
        usable = table["indicator"].isin(counts) & (table["status"] == "observed")
        usable &= table["stratum"] == ""
        self.table = table.assign(left_out=np.where(usable, "", f"not a whole count of {wanted}"))
        rows = fitted_rows(self.table)
        if rows["geography"].nunique() != 1:
            raise InputError(f"This model needs one area's {wanted}. Choose it with --geography.")
        layout = Layout(list(counts), range(rows["year"].min(), rows["year"].max() + 1))
        items = [
            Observation(row, COUNT, value, Ratio(layout.total([x], [year]), {}), counts[x])
            for row, x, year, value in rows[["indicator", "year", "value"]].itertuples()
        ]
        self.observations = Observations(items, self.shared.names)
        self.inputs = {"calendar": _calendar(len(layout.times))}

    def state(self, m: Statement) -> None:
        p, epidemic = m.priors(self.shared), self.epidemic
        course = Course(epidemic.step, epidemic.start, [p, m.table("calendar")])
        counts = course.run("rt", list(epidemic.counts))
        for name, (formula, unit, label) in epidemic.derived.items():
            m.output(name, formula(p), (), unit, label)
        m.observe(self.observations.expected(counts.array), p)
