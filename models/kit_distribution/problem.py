"""The kit-distribution model, set up for one table and one set of priors."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit, logit

from hivcal.data.errors import InputError
from hivcal.data.table import fitted_rows
from hivcal.data.values.ages import OLDEST, Band
from hivcal.models.kit_distribution.dynamics.channels import CHANNELS, OUTSIDE_CLINICS, wastage
from hivcal.models.kit_distribution.dynamics.host import NEGATIVE, STATE
from hivcal.models.kit_distribution.observations.direct import direct
from hivcal.models.kit_distribution.observations.likelihood import (
    AWARE,
    COVERAGE,
    PREVALENCE,
    SURVEYS,
    Evidence,
    choose_rows,
    host_sum,
)
from hivcal.models.kit_distribution.observations.totals import OUTPUTS
from hivcal.models.kit_distribution.parameters import south_africa as za
from hivcal.models.kit_distribution.parameters import yields
from hivcal.models.kit_distribution.parameters.rates import SEXES, host_course, host_inputs
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.fitting.problem import StatedProblem
from hivcal.models.shared.fitting.readout import Ratio, Readout
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply
from hivcal.models.shared.protocol import Derived
from hivcal.models.shared.results.quantities import SAMPLE, by_draw
from hivcal.priors.entries import Priors

# Each survey, and each study of couples, has its own draw from these priors.
_REPEATED = ("survey_error", "study_male_prevalence")
_BLOCK = 250
_ADULTS = Band(za.YOUNGEST, OLDEST)
COURSE = {
    "model_prevalence": (
        "HIV prevalence at ages 15-49 (%)",
        *SURVEYS[PREVALENCE][:2],
        Band(15, 49),
    ),
    "model_incidence": (
        "Infections a year per 100 without HIV",
        ("infections",),
        NEGATIVE,
        _ADULTS,
    ),
    "model_awareness": ("Diagnosed, of adults with HIV (%)", *SURVEYS[AWARE][:2], _ADULTS),
    "model_coverage": ("Treated, of adults with HIV (%)", *SURVEYS[COVERAGE][:2], _ADULTS),
}
YEARLY = {
    "model_aids_deaths": ("aids_deaths", "Adult AIDS deaths"),
    "model_infections": ("infections", "Adult infections"),
}


type _Found = tuple[NamedArray, NamedArray, NamedArray, Array]


class KitProblem(StatedProblem[_Found]):
    def __init__(self, table: pd.DataFrame, priors: Priors) -> None:
        self.table = choose_rows(table)
        self.evidence = evidence = Evidence(fitted_rows(self.table), list(priors))
        self.table_host = yields.table_host(fitted_rows(self.table))
        slots = dict(zip(_REPEATED, evidence.slots, strict=True))
        self.shared = SharedPriors(priors, slots)
        slotted = (f"{name}_{slot}" for name, size in slots.items() for slot in range(size))
        self.names = (*self.shared.names, *slotted)
        self.observations = evidence.observations
        self.coords = {"calendar_year": list(evidence.years[1:-1]), "channel": list(CHANNELS)}
        self.inputs = {
            **host_inputs(len(evidence.years) - 1),
            "log_prevalence": NamedArray(evidence.log_prevalence, ["row"]),
        }

    def _direct(self, p: Named, log_prevalence: Values) -> Named:
        return direct(p, log_prevalence, *self.evidence.slots)

    def state(self, m: Statement) -> _Found:
        p = m.priors(self.shared, self.names)
        states = host_course(p, m).run(["time", "cell"], OUTPUTS, with_start=True)
        others = apply(self._direct, p, m.table("log_prevalence"))
        for name, (flow, _) in YEARLY.items():
            m.output(name, _by_calendar_year(states[flow]), ["calendar_year"])
        m.output("fitted_yield", 100 * np.stack([p[f"{x}_yield"] for x in CHANNELS]), ["channel"])
        expected = self.observations.expected(states.array) * others.array[self.evidence.picks]
        return p, states, others, m.observe(expected, others)

    def simulated(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> pd.DataFrame:
        """Limits keep their distance in log-odds, which is what the likelihood reads from them.

        A pair of bounds keeps its width, and the figure that it hides lies anywhere within it.
        """
        table, rows = fitted_rows(self.table).copy(), self.evidence.rows
        values = pd.Series(self.derive(sampled, rng).replicates[0, 0], rows.index)
        odds = rows[self.evidence.is_odds]
        old = logit(odds[["value", "lower", "upper"]].to_numpy(float) / 100)
        hidden = old[:, 1] + rng.uniform(size=len(old)) * (old[:, 2] - old[:, 1])
        shift = logit(values[odds.index].to_numpy() / 100) - np.where(
            odds["value"] > 0, old[:, 0], hidden
        )
        if not np.isfinite(shift).all():
            raise InputError("A percentage reached 0 or 100.")
        table.loc[rows.index, "value"] = values
        table.loc[odds.index, ["value", "lower", "upper"]] = 100 * expit(old + shift[:, None])
        return table

    def _kept(self, found: _Found, rng: np.random.Generator) -> dict[str, Array]:
        (p, states, others, expected), evidence = found, self.evidence
        replicates = evidence.observations.replicate(expected, others.array, rng)
        odds = replicates[evidence.is_odds]
        replicates[evidence.is_odds] = 100 * odds / (1 + odds)
        own, course = (
            yields.own_host(states),
            _course(evidence.years).read(states.array[: len(STATE)]),
        )
        host, shape = self.table_host or own, (len(COURSE), len(SEXES), len(evidence.years), -1)
        return {
            **p,
            **dict(zip(COURSE, 100 * course.reshape(shape), strict=True)),
            **{name: _by_calendar_year(states[x]) for name, (x, _) in YEARLY.items()},
            "replicates": replicates,
            "yield": 100 * host.yields(p),
            "fitted_yield": 100 * np.array([p[f"{name}_yield"] for name in CHANNELS]),
            "wastage": 100 * np.array([wastage(p, name) for name in CHANNELS]),
            "channel_factor": yields.channel_factors(own, p),
            "uptake": host.uptake(p)[: len(OUTSIDE_CLINICS)].swapaxes(0, 1),
        }

    def derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> Derived:
        shape, evidence = sampled["scores"].shape[:2], self.evidence
        x = self.in_blocks(sampled, _BLOCK, lambda found: self._kept(found, rng))
        about = {
            "yield": (["channel"], "%", "Yield in the host, with no factor"),
            "fitted_yield": (["channel"], "%", "Yield fitted to the STAR data"),
            "wastage": (["channel"], "%", "Kits wasted, if the user is not yet diagnosed"),
            "channel_factor": (["channel"], "ratio", "Channel factor"),
            "uptake": (["year", "star_channel"], "per year", "Uptake"),
            **{name: (["sex", "host_year"], "%", y[0], False) for name, y in COURSE.items()},
            **{name: (["calendar_year"], "people", y, False) for name, (_, y) in YEARLY.items()},
        }
        saved = by_draw(shape, "geography")
        variables = self.shared.quantities(x, shape) | {
            y: saved(x[y], *z) for y, z in about.items()
        }
        coords = {
            "geography": [evidence.rows["geography"].iloc[0]],
            "star_channel": list(OUTSIDE_CLINICS),
            "year": list(za.STAR_YEARS),
            "sex": list(SEXES),
            "host_year": list(evidence.years),
            **self.coords,
        }
        posterior = xr.Dataset(variables, coords).transpose(*SAMPLE, ...)
        return Derived(posterior, evidence.observations.rows, x["replicates"].T.reshape(*shape, -1))


def _by_calendar_year(flow: Values) -> Values:
    """From cells by (model year, cell, draw), with the start before them."""
    return (flow[1:-1].sum(axis=1) + flow[2:].sum(axis=1)) / 2


@cache
def _course(years: range) -> Readout:
    return Readout(
        [
            Ratio(host_sum(years, x, above, band, (sex,)), host_sum(years, x, below, band, (sex,)))
            for _, above, below, band in COURSE.values()
            for sex in range(len(SEXES))
            for x in years
        ]
    )
