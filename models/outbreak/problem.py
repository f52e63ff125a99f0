"""The outbreak model with moving transmission, set up for one record and one set of priors."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.models.outbreak import parameters, sampling
from hivcal.models.outbreak.dynamics import path
from hivcal.models.outbreak.observations import synthetic
from hivcal.models.outbreak.observations.likelihood import PathEvidence
from hivcal.models.outbreak.observations.periods import EARLY, Periods
from hivcal.models.outbreak.observations.rows import Record
from hivcal.models.outbreak.saved import History, posterior_of
from hivcal.models.outbreak.settings import FitSettings
from hivcal.models.shared.dynamics.course import Course
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.observations import Observations
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.fitting.unknowns import Draws, ForwardProblem
from hivcal.models.shared.fitting.walks import backwards, guided_walk
from hivcal.models.shared.kernels.compiled import Array
from hivcal.models.shared.kernels.tables import Table, apply
from hivcal.models.shared.protocol import Derived
from hivcal.priors.entries import Priors

_PATH = ("infected", "traced", "undiagnosed", "undiagnosed_after", "infections", "earlier")


class Outbreak(NamedTuple):
    p: Table
    hidden: Table
    """From the last period back to the first."""
    counted: Table
    expected: Array


def _counted(
    p: Named, period: Named, x: Named, exposures: Named, spread: Named, finding: Named
) -> Named:
    """A counted period's rates, its log density, and what the observations read of it."""
    diagnosis = parameters.responding_diagnosis(p, period) * np.exp(finding["walk"])
    expected = parameters.responding_spread(p, period) * np.exp(spread["walk"])
    chance = path.infections_density(x["infections"], expected * exposures["exposure"])
    ends = x["undiagnosed"] + x["undiagnosed_after"]
    daily = diagnosis * exposures["undiagnosed_days"] / period["days"] * 2 / ends
    return {
        "infected": x["infected"] + x["infections"],
        "traced": x["traced"] / x["earlier"],
        "opening_diagnoses": daily * x["undiagnosed"],
        "closing_diagnoses": daily * x["undiagnosed_after"],
        "spread": p["spread_rate"] * np.exp(spread["walk"]),
        "diagnosis": diagnosis,
        "density": chance + np.log(x["earlier"]) + spread["density"] + finding["density"],
    }


class OutbreakProblem(ForwardProblem[Outbreak]):
    def __init__(self, table: pd.DataFrame, priors: Priors, settings: FitSettings) -> None:
        self.table = table.assign(left_out="")
        self.record = Record(table, settings)
        self.periods = periods = Periods(self.record)
        self.shared, self.evidence = SharedPriors(priors), PathEvidence(periods)
        items = [*self.evidence.diagnoses(), *self.evidence.recency()]
        self.likelihood_rows = [x.row for x in items]
        self.inputs = {
            **self.shared.data,
            **Observations(items, self.shared.names).data,
            "scales": Table.of(sampling.population_scales(self.shared, periods)),
            "counted_periods": periods.counted,
            "hidden_periods": Table.of(
                {**periods.hidden, "centring": sampling.centring(periods)}, "t"
            ),
        }
        self.structure = ("moving", *self.shared.names)

    def suggested_sampler(self, _: Mapping[str, Any]) -> dict[str, Any]:
        """With counts alone, how early and how fast it spread trade off along a long ridge."""
        return {"thin": 1 if self.record.has_recency else 3}

    def forward(self, unknowns: Draws) -> Outbreak:
        u, names = unknowns, tuple(self.shared.names)
        scales, periods = u.table("scales"), u.table("counted_periods")
        named = Table(u.flat("named", (len(names),)), "r", names)
        last = Table(u.flat("last", (1,)), "r", ("log_undiagnosed",))
        scores = apply(sampling.scores_of, "r", named, last, scales).array
        p = u.priors(names, u.named("prior_scores", scores))
        ends = apply(sampling.ends, "r", p, named, last, scales)

        sampled = u.flat("counted", (3, periods.array.shape[1]))
        shares = Table(sampled[:1], "rt", ("newly_infected",))
        tables = [ends, backwards(periods), backwards(shares)]
        x = backwards(Course(path.counted_period, path.at_the_end, tables).run("rt", _PATH))
        exposures = Course(path.exposures, path.nobody_diagnosed, [p, ends, periods, x]).run(
            "rt", ["diagnosed", "undiagnosed_days", "exposure"]
        )
        walks = (
            guided_walk(
                sampled[1], apply(sampling.transmission_guide, "rt", p, periods, x, exposures)
            ),
            guided_walk(sampled[2], apply(sampling.diagnosis_guide, "rt", p, periods, exposures)),
        )
        counted = apply(_counted, "rt", p, periods, x, exposures, *walks)

        first = x.part("t", 0)
        luck = Table(u.flat("hidden", (2, EARLY)), "rt", ("path", "step"))
        tables = [p, ends, first, u.table("hidden_periods"), luck]
        hidden = Course(sampling.guided_hidden_period, path.when_counting_began, tables).run(
            "rt", ["infected", "traced", "walk", "growth", "spread", "density"], with_start=True
        )
        arrival = apply(_arrival, "r", first, hidden.part("t", -1), ends)
        u.add("path", lambda: counted["density"].sum() + hidden["density"].sum() + arrival.array)

        rows = [hidden[name] for name in PathEvidence.HIDDEN]
        rows += [counted[name] for name in PathEvidence.COUNTED]
        u.observe(expected := u.read(Table(u.joined(rows), "t")), p)
        return Outbreak(p, hidden, counted, expected)

    def start(self, rng: np.random.Generator) -> dict[str, Array]:
        return sampling.start(self.periods, self.shared, rng)

    def draw_prior(self, rng: np.random.Generator, draws: int) -> dict[str, Array]:
        """Outbreaks in whole people, which the fit's paths approximate."""
        drawn = synthetic.from_the_priors(self.periods, self.shared, rng, draws)
        return {name: np.moveaxis(array, -1, 0)[None] for name, array in drawn.items()}

    def simulated(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> pd.DataFrame:
        x = {name: array[0, 0] for name, array in sampled.items()}
        noise = self.shared.values(x["scores"][:, None])["band_noise"].item()
        return synthetic.record_of_people(self.record, x["infected"], x["diagnosed"], noise, rng)

    def derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> Derived:
        shape, periods = next(iter(sampled.values())).shape[:2], self.periods
        counts = Observations(list(self.evidence.diagnoses()), self.shared.names)
        if "infected" in sampled:
            x = {name: np.moveaxis(array[0], 0, -1) for name, array in sampled.items()}
            p: Named = self.shared.values(x["scores"])
            replicates = np.diff(x["diagnosed"][self.record.edges], axis=0)
            path_and_rates = (x["infected"][periods.edges], x["spread"], x["diagnosis"])
            history = History(*path_and_rates, x["introduction"], np.asarray(rng.random(shape[1])))
        else:
            p, hidden, counted, expected = self.found(sampled)
            replicates = counts.replicate(expected[: len(counts.rows)], p.array, rng)
            history = History.traced(
                periods,
                np.concatenate([hidden["infected"][::-1], counted["infected"]]),
                np.concatenate([hidden["spread"][:0:-1], counted["spread"]]),
                np.pad(counted["diagnosis"], ((EARLY, 0), (0, 0))),
                rng,
            )
        posterior = xr.Dataset(self.shared.quantities(p, shape))
        posterior = posterior.merge(posterior_of(periods, p, history, shape))
        return Derived(posterior, counts.rows, replicates.T.reshape(*shape, -1))


def _arrival(first: Named, start: Named, ends: Named) -> list[Array]:
    return [path.arrival_density(first, start, ends) + ends["density"]]
