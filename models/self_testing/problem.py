"""The self-testing model, set up for one table and one set of priors."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.data.populations import populations_in
from hivcal.data.table import fitted_rows
from hivcal.models.self_testing import disparities, sampling, saved
from hivcal.models.self_testing.dynamics import UNDIAGNOSED
from hivcal.models.self_testing.observations.areas import Area, areas_of, counts_of, totals_of
from hivcal.models.self_testing.observations.cautions import assumed
from hivcal.models.self_testing.observations.records import Epidemic, epidemic
from hivcal.models.self_testing.observations.rows import SIZES, choose_rows, may_overlap
from hivcal.models.self_testing.observations.synthetic import Simulation
from hivcal.models.self_testing.observations.totals import evidence_of
from hivcal.models.self_testing.parameters.future import OWN_DRIFTS
from hivcal.models.self_testing.parameters.groups import AGE_EFFECTS, grouping
from hivcal.models.self_testing.parameters.mixing import with_joined
from hivcal.models.self_testing.parameters.prior import (
    RECORDED_STAGES,
    copula_among,
    prior,
    with_spreads_held,
)
from hivcal.models.self_testing.parameters.timeline import timeline
from hivcal.models.self_testing.scenarios import closed
from hivcal.models.self_testing.settings import FitSettings, fixed_priors, unused_priors
from hivcal.models.shared.arrays import Array
from hivcal.models.shared.fitting.observations import Observations
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.fitting.problem import StatedProblem
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.fitting.whitening import Whitening
from hivcal.models.shared.protocol import Derived
from hivcal.models.shared.results.quantities import HAS_GAPS, by_draw
from hivcal.priors.entries import Priors

# Draws are derived in blocks of about this many area-years, to bound memory.
_BLOCK = 40_000
_PRIOR_DRAWS = 2000
_DEFAULTS = FitSettings()


class SelfTestingProblem(StatedProblem[Epidemic]):
    def __init__(self, table: pd.DataFrame, priors: Priors, fit: FitSettings = _DEFAULTS) -> None:
        self.table, self.fit = choose_rows(table, fit), fit
        self.areas, used = areas_of(self.table, fit), fitted_rows(self.table)
        areas, given = list(self.areas.values()), set(used["indicator"])
        self.years, starts = areas[0].years, [area.start for area in areas]
        self.has_sizes = any(starts) or not given.isdisjoint(SIZES)
        self.has_imports, self.has_aids_cases = (
            "infected_abroad" in given,
            "new_aids_cases" in given,
        )
        self.populations = populations_in(used)
        self.groups = grouping({x: y.rough for x, y in self.areas.items()}, self.populations)
        self.joined = closed.joined(self.populations, used, fit.closed_groups)
        reasons = closed.open_areas(used, self.joined, fit.closed_groups)
        reasons = reasons if self.has_sizes else dict.fromkeys(self.areas, closed.NO_SIZE)
        self.cautions = [*closed.explained(reasons), *assumed(self.areas)]

        self._wholes = int(self.groups.wholes.max()) + 1
        priors = {name: x for name, x in priors.items() if name not in unused_priors(fit)}
        self.priors, self.fixed = with_spreads_held(priors, self._wholes), fixed_priors(fit)
        self.shared = SharedPriors(self.priors, copula=copula_among(priors))

        totals, items = totals_of(areas), [list(x.observations()) for x in evidence_of(areas)]
        places = [*range(len(areas)), *(areas.index(x.groups[0]) for x in totals)]
        self._whole_of = np.repeat(self.groups.wholes[places], [*map(len, items)])
        names = [*self.shared.names, *self.fixed]
        self.observations = Observations([item for x in items for item in x], names)
        self.coords = {"geography": list(self.areas), "year": list(self.years)}
        self.inputs: dict[str, Any] = {
            **timeline(self.years, starts, [x.counts_imports for x in areas]),
            "counts": counts_of(areas),
            "totals": np.array([[x.total is total for x in areas] for total in totals], float),
            "year_shares": np.transpose([area.year_shares for area in areas]),
        }

    def state(self, m: Statement) -> Epidemic:
        parameters = prior(m, self.shared, self.fixed, self.fit.structure, self.groups)
        x = epidemic(m, parameters, self.has_imports, self.has_aids_cases)
        undiagnosed, diagnosed = sum(x.people[y] for y in UNDIAGNOSED), x.diagnosed["diagnosed"]
        yearly = {
            **dict.fromkeys(("infections", "expected_infections"), x.people["infections"]),
            "diagnoses": x.people["diagnoses"],
            "undiagnosed": undiagnosed,
        }
        if self.has_sizes:
            yearly |= {
                "diagnosed": diagnosed,
                "knowledge_of_status": 100 / (1 + undiagnosed / diagnosed),
            }
        for name, values in yearly.items():
            m.output(name, np.swapaxes(values, 0, 1), ("geography", "year"))
        m.observe(self.observations.expected(x.records.array), parameters.p)
        return x

    def suggested_sampler(self, given: Mapping[str, Any]) -> dict[str, Any]:
        is_long = len(self.years) >= sampling.LONG_HISTORY
        has_long_history = is_long and self.fit.natural_history == "uncertain"
        sizes, fitted = (self._wholes, len(self.areas)), fitted_rows(self.table)
        return sampling.suggested(*sizes, has_long_history, fitted, given)

    @cached_property
    def _coordinates(self) -> Whitening:
        priors = self.shared.priors
        kinds = sampling.spreads_among(priors), sampling.saturating_among(priors)
        # One area with no groups is near enough to its ridge after one step.
        return Whitening(self, self._whole_of, *kinds, joint_steps=min(len(self.areas), 2))

    def to_parameters(self, m: Statement) -> None:
        self._coordinates.to_parameters(m)

    def from_parameters(self, m: Statement) -> Mapping[str, Array]:
        return self._coordinates.from_parameters(m)

    def start(self, rng: np.random.Generator) -> dict[str, Array]:
        return {name: rng.uniform(-1, 1, x) for name, x in self._coordinates.shapes.items()}

    def simulated(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> pd.DataFrame:
        parameters = self.found(sampled).parameters

        def given(areas: Sequence[Area]) -> Epidemic:
            m = Statement(self.inputs | {"counts": counts_of(areas)})
            return epidemic(m, parameters, self.has_imports, self.has_aids_cases)

        return Simulation(self.table, self.fit, given, rng).rows()

    def derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> Derived:
        areas, shape = len(self.areas), sampled["shared"].shape[:2]
        arrivals = [area.usual_arrivals for area in self.areas.values()]

        def kept(x: Epidemic) -> dict[str, Array]:
            found, p = saved.of_the_epidemic(x), x.parameters.p
            expected = self.observations.expected(x.records.array)
            recorded, draws = x.records.array.shape[2], expected.shape[-1]
            lasting = self.observations.lasting_errors(expected, p.array, recorded, rng)
            return {
                **{name: p[name] for name in self.shared.names},
                **{name: y for name, y in found.items() if name not in self._meaningless},
                **{
                    # A year's infections are a count of people, with chance about the curve.
                    name: np.maximum(rng.gamma(found[curve]), 1e-9)
                    for name, curve in _BY_CHANCE.items()
                    if name not in self._meaningless
                },
                "expected_arrivals": np.outer(arrivals, np.ones(draws)),
                "lasting_error": lasting.reshape(recorded, -1, draws)[:areas],
                "drift_scores": self._drift_scores(rng, draws),
                "replicates": self.observations.replicate(expected, p.array, rng),
            }

        with np.errstate(all="ignore"):
            found = self.in_blocks(sampled, _BLOCK // (areas * len(self.years) + 50) + 1, kept)
            variables = self.shared.quantities(found, shape) | {
                name: by_draw(shape)(found[name], *about)
                for name, about in saved.QUANTITIES.items()
                if name in found
            }
            draws = _PRIOR_DRAWS // areas + 50
            m = Statement(self.inputs, scatter=lambda _, x: rng.standard_normal((*x, draws)))
            from_priors = saved.of_the_epidemic(self.state(m))
            saved.note_prior_spreads(variables, from_priors)
        coords = {
            **self.coords,
            "compartment": list(UNDIAGNOSED),
            "effect": list(saved.LASTING),
            "recorded_stage": list(RECORDED_STAGES),
            "drift": list(OWN_DRIFTS),
            "estimate_kind": list(saved.ESTIMATE_KINDS),
        }
        coords |= {"age_effect": list(AGE_EFFECTS)} if self.groups.has_ages else {}
        posterior = with_joined(xr.Dataset(variables, coords), self.joined)
        posterior = posterior.assign(disparities.ratios(posterior, self.populations, from_priors))
        posterior["progression_by_decade"].attrs["reported"] *= int(self.groups.has_ages)
        if self.has_imports:
            counted = [name for name, x in self.areas.items() if x.counts_imports]
            imported = posterior["imported_infections"].where(posterior["geography"].isin(counted))
            posterior["imported_infections"] = imported.assign_attrs({HAS_GAPS: 1})
        used = fitted_rows(self.table)
        # With no count of the diagnosed, this only sets the scale.
        posterior["typical_diagnosis_rate"].attrs["reported"] *= int(
            used["indicator"].isin(SIZES).any()
        )
        posterior = saved.with_totals(posterior, not may_overlap(used))
        return Derived(posterior, self.observations.rows, found["replicates"].T.reshape(*shape, -1))

    def _drift_scores(self, rng: np.random.Generator, draws: int) -> Array:
        """Groups drift with their area, and about it."""

        def scatter(_: str, shape: tuple[int, ...]) -> Array:
            return rng.standard_normal((*shape, draws))

        m, of_wholes = Statement({}, scatter=scatter), scatter("", (len(OWN_DRIFTS), self._wholes))
        return np.asarray(np.swapaxes(self.groups.spread(m, "drifts", of_wholes), 0, 1))

    @cached_property
    def _meaningless(self) -> set[str]:
        conditions = {
            saved.OF_THE_DIAGNOSED: not self.has_sizes,
            ("imported_infections", "expected_imports"): not self.has_imports,
            ("frequent_share",): not self.fit.has_two_groups,
            ("years_to_aids_illness",): self.fit.structure == "paper",
        }
        return {name for names, holds in conditions.items() if holds for name in names}


_BY_CHANCE = {"infections": "expected_infections", "imported_infections": "expected_imports"}
