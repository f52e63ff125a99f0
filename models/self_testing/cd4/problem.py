"""The back-calculation, set up for one table and one set of priors."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.data.table import fitted_rows
from hivcal.models.self_testing.cd4 import outputs, parameters, report, saved
from hivcal.models.self_testing.cd4.curves import timeline
from hivcal.models.self_testing.cd4.likelihood import counts_by_area
from hivcal.models.self_testing.cd4.natural_history import years_to_illness
from hivcal.models.self_testing.cd4.outputs import STAGES_FOUND
from hivcal.models.self_testing.cd4.parameters import CURVES, SIZE
from hivcal.models.self_testing.cd4.rows import SIZES, choose_rows, starts
from hivcal.models.self_testing.cd4.synthetic import simulated_rows
from hivcal.models.self_testing.dynamics import banded_testers
from hivcal.models.self_testing.parameters.saved import (
    note_prior_spreads,
    prior_draws_for,
)
from hivcal.models.self_testing.scenarios import closed
from hivcal.models.self_testing.settings import FitSettings, unused_priors
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.fitting import whitening
from hivcal.models.shared.fitting.observations import Observations
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.fitting.problem import StatedProblem, as_sampled
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply
from hivcal.models.shared.kernels.traced import einsum
from hivcal.models.shared.protocol import Derived
from hivcal.models.shared.results.quantities import SAMPLE, by_draw
from hivcal.priors.entries import Priors

# Draws are derived in blocks of about this many area-years, to bound memory.
_BLOCK = 50_000
_PLENTY = 300
_MANY_AREAS = 20
_MISFITS = len(STAGES_FOUND)
FEWEST_TO_POOL = 5
"""Fewer areas say too little of how areas differ."""


class Epidemic(NamedTuple):
    p: NamedArray
    effects: NamedArray
    levels: NamedArray
    course: NamedArray
    mean_diagnoses: Values
    stage_shares: NamedArray
    mean_log_shares: Values
    """Each area's part of their mean over the fitted rows, by (stage, area)."""


class Recorded(NamedTuple):
    epidemic: Epidemic
    records: NamedArray
    expected: Values


class BackCalculation(StatedProblem[Recorded]):
    def __init__(self, table: pd.DataFrame, priors: Priors, fit: FitSettings) -> None:
        self.table, self.fit = choose_rows(table, fit), fit
        used = fitted_rows(self.table)
        first_years = starts(used, fit)
        cases = used.loc[used["indicator"].isin(["diagnoses", "new_aids_cases"]), "year"]
        self.years = range(cases.min(), cases.max() + 1)
        self.timeline = timeline(self.years, first_years)
        self.areas = counts_by_area(used, self.timeline.years, fit.reported_shares)
        self.has_sizes = any(first_years.values()) or used["indicator"].isin(SIZES).any()
        self.has_aids = bool((used["indicator"] == "new_aids_cases").any())

        reasons = closed.open_areas(used, fit.closed_groups)
        reasons = reasons if self.has_sizes else dict.fromkeys(self.areas, closed.NO_SIZE)
        self.cautions = [*closed.explained(reasons), *report.cautions(used, first_years, fit)]

        priors = {name: x for name, x in priors.items() if name not in unused_priors(fit)}
        self.effects = parameters.effects_of(priors)
        if len(self.areas) < FEWEST_TO_POOL:
            fitted = (x for x in priors if priors[x].used_in == "fit")
            spreads = [x for x in fitted if x.endswith(("_spread", "_curve"))]
            priors |= {name: priors[name].held() for name in spreads}
        self.priors, self.shared = priors, SharedPriors(priors)
        self.names = tuple(self.shared.names)
        items = [item for area in self.areas.values() for item in area.observations]
        self.observations = Observations(items, self.names)
        self.coords = {"geography": list(self.areas), "year": list(self.years)}

    def suggested_sampler(self, _: Mapping[str, Any]) -> dict[str, Any]:
        """The natural history has long, bent tails. They take many paths, fewer with many areas."""
        return {"target_accept": 0.99, "thin": 3 if len(self.areas) >= _MANY_AREAS else 5}

    @cached_property
    def _given(self) -> dict[str, Any]:
        line, years = self.timeline, len(self.years)
        counted = ~np.isnan([area.diagnoses for area in self.areas.values()]).T
        # The shared curves, and a fourth that has a score of its own for each year of data.
        basis = np.zeros((len(CURVES) + 1, line.basis.shape[1] + years, len(line.years)))
        basis[:-1, :-years], basis[-1, -years:, -years:] = line.basis, np.eye(years)
        staged = np.array([area.staged_people for area in self.areas.values()]).T
        # Beyond a few hundred a year, more diagnoses fix a share no better.
        weights = staged / (staged + _PLENTY)
        swing = (
            self.priors["stage_misfit"].distribution.median if "stage_misfit" in self.names else 0
        )
        return {
            "shared_basis": basis,
            "own_basis": line.basis,
            "possible": NamedArray.of(
                {"begun": line.begun, "testable": line.testable}, ["time", "area"]
            ),
            "stage_weights": weights / weights.sum(),
            "shear": np.full(_MISFITS, swing / (swing**2 + _MISFITS / staged.sum())),
            "year_shares": counted / counted.sum(axis=0),
        }

    @cached_property
    def _whitening(self) -> whitening.Whitening:
        def expect(shared: Array, own: Array) -> tuple[Array, Array]:
            x = self._epidemic(Statement(self._given), shared, own)
            return self._recorded(x, shared[-_MISFITS:]).expected, x.p.array

        own = np.zeros((len(self.effects) + self.timeline.basis.shape[1], len(self.areas)))
        sizes = np.array([np.nanmean(area.diagnoses) for area in self.areas.values()])
        own[0] = np.log(sizes / parameters.USUAL_SIZE) / parameters.SIZE_SPREAD
        shared = np.zeros(len(self.names) + self._given["shared_basis"].shape[1] + _MISFITS)
        areas = np.array([x.area for x in self.areas.values() for _ in x.observations])
        with np.errstate(all="ignore"):
            return whitening.Posterior(expect, self.observations, areas).whitening(shared, own)

    @cached_property
    def inputs(self) -> dict[str, Any]:  # type: ignore[override]
        def terms(shared: Array, own: Array) -> Array:
            return np.asarray(self._epidemic(Statement(self._given), shared, own).mean_log_shares)

        tangent = whitening.Tangent.of(terms, self._whitening)
        return self._given | self._whitening._asdict() | tangent._asdict()

    def state(self, m: Statement) -> Recorded:
        shared, own = whitening.scores(m)
        x = self._epidemic(m, shared, own)
        misfit = shared[-_MISFITS:] - self._shear(m, x, shared, own)
        standard = (shared[:-_MISFITS], misfit, own)
        m.add("standard_scores", lambda: -sum((y**2).sum() for y in standard) / 2)
        recorded = self._recorded(x, misfit)
        scale, compartments = x.effects[SIZE] / x.mean_diagnoses, banded_testers(x.effects)
        yearly = {
            "expected_infections": x.levels["new_infections"],
            "diagnoses": x.course["diagnoses"],
            "undiagnosed": sum(x.course[name] for name in compartments.undiagnosed),
        }
        for name, values in yearly.items():
            people = scale * values[-len(self.years) :]
            m.output(name, np.swapaxes(people, 0, 1), ("geography", "year"))
        m.observe(recorded.expected, x.p)
        return recorded

    def _shear(self, m: Statement, x: Epidemic, shared: Values, own: Values) -> Values:
        """The data fix the stages' mean shares closely, along a curved ridge of the other scores.
        Moving the misfit's scores by the curvature straightens it, and changes no volume."""
        return m.fixed(m.inputs["shear"]) * whitening.curvature(m, x.mean_log_shares, shared, own)

    def _epidemic(self, m: Statement, shared: Values, own: Values) -> Epidemic:
        """The shared scores are the named priors', the curves', each year's shock and the misfit's.
        An area's are its effects', then its curves'."""
        named, lasting = len(self.names), len(self.effects)
        p = m.priors(self.shared, scores=shared[:named])
        effects = apply(
            parameters.area_effects, p, NamedArray(own[:lasting], ["row", "area"], self.effects)
        )
        common = einsum("rst,s->rt", m.inputs["shared_basis"], shared[named:-_MISFITS])
        apart = einsum("rst,sa->rta", m.inputs["own_basis"], own[lasting:])
        curves = (
            NamedArray(common, ["row", "time"], (*CURVES, "shock")),
            NamedArray(apart, ["row", "time", "area"], CURVES),
        )
        levels = apply(parameters.yearly_levels, p, effects, *curves, m.table("possible"))
        course = outputs.undiagnosed_course(p, effects, levels)
        mean = einsum("ta,ta->a", m.inputs["year_shares"], course["diagnoses"])
        shares = apply(outputs.stage_shares, p, course)
        mean_logs = einsum("ta,rta->ra", m.inputs["stage_weights"], np.log(shares.array))
        return Epidemic(p, effects, levels, course, mean, shares, mean_logs)

    def _recorded(self, x: Epidemic, misfit: Values) -> Recorded:
        untreated = outputs.untreated_course(x.p, x.levels) if self.has_aids else x.course
        given = (
            x.stage_shares,
            NamedArray(misfit, ["row"], STAGES_FOUND),
            NamedArray(x.mean_diagnoses, ["area"]),
        )
        records = apply(outputs.records, x.p, x.effects, x.course, untreated, *given)
        return Recorded(x, records, self.observations.expected(records.array))

    def start(self, rng: np.random.Generator) -> dict[str, Array]:
        shapes = {name: self.inputs[f"{name}_mode"].shape for name in ("shared", "own")}
        return {name: rng.uniform(-1, 1, shape) for name, shape in shapes.items()}

    def draw_prior(self, rng: np.random.Generator, draws: int) -> dict[str, Array]:
        """Areas keep their real sizes, which their counts fix and their prior hardly bears on."""
        x = self._whitening
        shared, own = (rng.standard_normal((*y.shape, draws)) for y in (x.shared_mode, x.own_mode))
        own[0] = x.own_mode[0, :, None]
        m = Statement(self.inputs)
        with np.errstate(all="ignore"):
            shared[-_MISFITS:] += self._shear(m, self._epidemic(m, shared, own), shared, own)
        return as_sampled(x.whitened(shared, own))

    def simulated(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> pd.DataFrame:
        x, rows = self.found(sampled), fitted_rows(self.table)
        return simulated_rows(rows, self.timeline.years, self.fit, x.records, x.epidemic.p, rng)

    def _quantities(self, recorded: Recorded) -> dict[str, Array]:
        """By (area, ..., draw), over the years of the data."""
        x = recorded.epidemic
        given, scale = {**x.p, **x.effects, **x.levels}, x.effects[SIZE] / x.mean_diagnoses
        people = {name: scale * y for name, y in x.course.items()}
        people["infections"] = scale * x.levels["new_infections"]
        found = saved.of_the_undiagnosed(given, people)
        if self.has_sizes:
            found |= saved.of_everyone(given, people, list(self.areas.values()))
        found |= {name: x.effects[name] for name in ["frequent_share"] if name in x.effects}
        found = {
            name: y[-len(self.years) :].swapaxes(0, 1) if y.ndim == 3 else y
            for name, y in found.items()
        }
        final = [people[name][-1] for name in banded_testers(given).undiagnosed]
        return found | {"final_undiagnosed": np.stack(final, axis=1)}

    def derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> Derived:
        def kept(x: Recorded) -> dict[str, Array]:
            found, p = self._quantities(x), x.epidemic.p
            # A year's infections are a count of people, with its own chance about the curve.
            found["infections"] = np.maximum(rng.gamma(found["expected_infections"]), 1e-9)
            found["years_to_aids_illness"] = years_to_illness(p) + 0 * p.array[0]
            found["replicates"] = self.observations.replicate(x.expected, p.array, rng)
            return {**p, **found}

        found = self.in_blocks(sampled, self._block, kept)
        shape = sampled["shared"].shape[:2]
        variables = self.shared.quantities(found, shape) | {
            name: by_draw(shape)(found[name], *about)
            for name, about in saved.QUANTITIES.items()
            if name in found
        }
        with np.errstate(all="ignore"):
            drawn = self.draw_prior(rng, prior_draws_for(len(self.areas)))
            note_prior_spreads(variables, self.in_blocks(drawn, self._block, self._quantities))
        coords = {**self.coords, "compartment": list(banded_testers(found).undiagnosed)}
        posterior = xr.Dataset(variables, coords).transpose(*SAMPLE, ...)
        return Derived(posterior, self.observations.rows, found["replicates"].T.reshape(*shape, -1))

    @property
    def _block(self) -> int:
        return _BLOCK // (len(self.areas) * len(self.timeline.years) + 100) + 1
