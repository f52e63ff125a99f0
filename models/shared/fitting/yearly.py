"""Ready-made problems for yearly counts."""

from collections.abc import Callable, Collection, Mapping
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
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.models.shared.protocol import Derived, Model
from hivcal.models.shared.results.quantities import SAMPLE, quantity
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
            prepare=partial(_OneArea, self),
            simulate_settings=create_model("SimulateSettings", __base__=Settings, **fields),
            simulate=simulate,
            **parts,
        )

    def total(self, flow: str, rates: Named, years: int) -> Array:
        """Over this many years from the start. The rates are numbers, or arrays that broadcast."""
        given = NamedArray.of(rates)
        flat = NamedArray(given.array.reshape(len(given), -1), ["row"], given.names)
        found = Course(self.step, self.start, [flat, _calendar(years)]).run(["time"], [flow])
        return np.asarray(found[flow].sum(axis=0).reshape(given.array.shape[1:]))


def _calendar(years: int) -> NamedArray:
    return NamedArray.of({"year": np.arange(years)}, ["time"])


def _are_whole_counts(table: pd.DataFrame, indicators: Collection[str]) -> "pd.Series[bool]":
    is_exact = table["indicator"].isin(indicators) & (table["status"] == "observed")
    return is_exact & (table["stratum"] == "")


def whole_counts(table: pd.DataFrame, indicators: Collection[str]) -> pd.DataFrame:
    """The table, with every row left out but exact counts of these for a whole area."""
    wanted = " or ".join(indicators)
    if not (usable := _are_whole_counts(table, indicators)).any():
        raise InputError(f"This model needs counts of {wanted}, and the data have none.")
    return table.assign(left_out=np.where(usable, "", f"not a whole count of {wanted}"))


class YearlyCounts(StatedProblem[None]):
    """Counts by area and year, each negative binomial. A subclass has only to `state` its model."""

    counts: Mapping[str, str]
    """Each fitted indicator, with the prior for its noise."""

    def __init__(self, table: pd.DataFrame, priors: Priors) -> None:
        self.table, self.shared = whole_counts(table, self.counts), SharedPriors(priors)
        rows = fitted_rows(self.table)
        self.areas = sorted(set(rows["geography"]))
        self.years = range(rows["year"].min(), rows["year"].max() + 1)
        self.coords = {"geography": self.areas, "year": self.years}
        layout, items = Layout(list(self.counts), self.years, len(self.areas)), []
        columns = rows[["indicator", "year", "geography", "value"]]
        for row, name, year, area, value in columns.itertuples():
            cell = layout.total([name], [year], place=self.areas.index(area))
            items.append(Observation(row, COUNT, value, Ratio(cell, {}), self.counts[name]))
        self.observations = Observations(items, self.shared.names)

    def observe(self, m: Statement, outputs: NamedArray, p: NamedArray) -> None:
        """`outputs` has a row for each of `counts`, by year and area."""
        rows = np.stack([outputs[name] for name in self.counts])
        m.observe(self.observations.expected(rows), p)


class _OneArea(YearlyCounts):
    def __init__(self, epidemic: YearlyEpidemic, table: pd.DataFrame, priors: Priors) -> None:
        self.epidemic, self.counts = epidemic, epidemic.counts
        if table.loc[_are_whole_counts(table, self.counts), "geography"].nunique() != 1:
            wanted = " or ".join(self.counts)
            raise InputError(f"This model needs one area's {wanted}. Choose it with --geography.")
        super().__init__(table, priors)

    def state(self, m: Statement) -> None:
        p, epidemic = m.priors(self.shared), self.epidemic
        course = Course(epidemic.step, epidemic.start, [p, _calendar(len(self.years))])
        counts = course.run(["time"], list(epidemic.counts))
        for name, values in counts.items():
            m.output(f"expected_{name}", values, ["year"])
        self.observe(m, counts, p)

    def derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> Derived:
        """The posterior has no dimension, so a sweep can take it all for the rates."""
        derived = super().derive(sampled, rng)
        posterior = derived.posterior.drop_dims(["year", "geography"])
        p = {name: posterior[name].to_numpy() for name in self.shared.names}
        further = {
            name: quantity(formula(p), SAMPLE, unit, label)
            for name, (formula, unit, label) in self.epidemic.derived.items()
        }
        return derived._replace(posterior=posterior.assign(further))
