"""The self-testing model, set up for one table and one set of priors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hivcal.data.table import fitted_rows
from hivcal.models.self_testing import coordinates, kernel, structure
from hivcal.models.self_testing.fitted import ESTIMATE_KINDS, QUANTITIES, STAGES, fitted_quantities
from hivcal.models.self_testing.observations.likelihood import AreaEvidence, years_covered
from hivcal.models.self_testing.observations.rows import choose_rows
from hivcal.models.self_testing.observations.synthetic import simulated_rows
from hivcal.models.shared.fitting.observations import Observations
from hivcal.models.shared.fitting.prior_map import prior_table, score_of, values_at
from hivcal.models.shared.kernels.compiled import Array, Values
from hivcal.models.shared.kernels.formula import named, stacked
from hivcal.models.shared.protocol import Derived
from hivcal.models.shared.results.quantities import SAMPLE, quantity
from hivcal.priors.entries import Priors

_SIZE = "diagnosed_people"
_FIRST = len(coordinates.SHIFTED)
# Draws go through the kernel in blocks of about this many area-years, to bound memory.
_BLOCK = 100_000


class SelfTestingProblem:
    def __init__(self, table: pd.DataFrame, priors: Priors) -> None:
        self.table = choose_rows(table)
        self.priors = priors
        used = fitted_rows(self.table)
        self.years = years_covered(used)
        by_area = used.groupby("geography")
        self.areas = {
            str(name): AreaEvidence(rows, area, len(by_area), self.years)
            for area, (name, rows) in enumerate(by_area)
        }
        # The graph samples the first of these apart from the rest.
        fitted = [*coordinates.SHIFTED, *(x for x in priors if priors[x].used_in == "fit")]
        self.names = [name for name in dict.fromkeys(fitted) if name != _SIZE]
        items = [item for area in self.areas.values() for item in area.observations]
        self.observations = Observations(items, self.names)
        splines, links = prior_table([priors[name].distribution for name in [*self.names, _SIZE]])
        self.data: dict[str, Any] = {
            "prior_rows": np.minimum(np.arange(len(self.names) + len(by_area)), len(self.names)),
            "splines": splines,
            "links": links,
            "time": np.arange(len(self.years)) - (len(self.years) - 1) / 2,
            "year_basis": coordinates.year_basis(len(self.years)),
            **coordinates.rotation(list(self.areas.values()), priors, self.names[_FIRST:]),
            **coordinates.tuning(list(self.areas.values()), priors),
            **self.observations.data,
        }
        self.structure = tuple(self.names)

    def build(self) -> Any:
        from hivcal.models.self_testing.graph import build_model  # imports PyMC

        return build_model(self.data, self.structure)

    def start(self, rng: np.random.Generator) -> dict[str, Array]:
        """Sizes and levels from the data, and the rest scattered about the priors' medians."""
        levels = np.log([area.rough_diagnosis_rate for area in self.areas.values()])
        size_scores = self._size_scores(rng.lognormal(0, 0.05))
        scores = np.concatenate([rng.uniform(-0.5, 0.5, len(self.names)), size_scores])
        p = dict(zip(self.names, self._values(self._turned(scores[:, None])), strict=False))
        means, deviations = self._effect_priors(p)
        sampled = means + deviations * rng.uniform(-0.5, 0.5, means.shape)
        effects = _by_effect(coordinates.effects(p, *map(_by_effect, (sampled, means, deviations))))
        _, mortality, _, spread = stacked(coordinates.level_priors(p, effects, self._shifts))[
            ..., 0
        ]
        scatter = rng.uniform(-0.5, 0.5, (2, len(levels)))
        return {
            "shifted_scores": scores[:_FIRST] - self._score_shifts(p)[:, 0],
            "scores": scores[_FIRST:],
            "area_effects": sampled[..., 0],
            "area_levels": np.array([levels + 0.2 * scatter[0], mortality + spread * scatter[1]]),
            "year_waves": rng.uniform(-0.5, 0.5, (len(structure.YEARLY), len(self.years))),
        }

    def draw_prior(self, rng: np.random.Generator, draws: int) -> dict[str, Array]:
        """Areas keep their real sizes, which their counts fix and their prior hardly bears on."""
        sizes = self._size_scores(1)[:, None].repeat(draws, axis=1)
        scores = np.concatenate([rng.standard_normal((len(self.names), draws)), sizes])
        p = dict(zip(self.names, self._values(self._turned(scores)), strict=False))
        means, deviations = self._effect_priors(p)
        sampled = rng.normal(means, deviations)
        effects = _by_effect(coordinates.effects(p, *map(_by_effect, (sampled, means, deviations))))
        levels = stacked(coordinates.level_priors(p, effects, self._shifts))
        drawn = {
            "shifted_scores": scores[:_FIRST] - self._score_shifts(p),
            "scores": scores[_FIRST:],
            "area_effects": sampled,
            "area_levels": rng.normal(levels[:2], levels[2:]),
            "year_waves": rng.standard_normal((len(structure.YEARLY), len(self.years), draws)),
        }
        return {name: np.moveaxis(array, -1, 0)[None] for name, array in drawn.items()}

    def simulated(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> pd.DataFrame:
        values, _, outputs = self._forward(_draws_last(sampled))
        rows = fitted_rows(self.table)
        return simulated_rows(rows, self.years, outputs, values, self.names, rng)

    def derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> Derived:
        chains, draws = sampled["scores"].shape[:2]
        flat = _draws_last(sampled)
        size = max(1, _BLOCK // (len(self.areas) * len(self.years)))
        found: dict[str, Array] = {}
        for at in range(0, chains * draws, size):
            block = {name: array[..., at : at + size] for name, array in flat.items()}
            for name, values in self._derive(block, rng).items():
                if not at:
                    found[name] = np.empty((chains * draws, *values.shape[1:]), values.dtype)
                found[name][at : at + size] = values

        def joined(name: str) -> Array:
            return found[name].reshape(chains, draws, *found[name].shape[1:])

        variables = {}
        for name in filter(self.names.__contains__, self.priors):
            prior = self.priors[name]
            free = not prior.distribution.is_fixed
            variables[name] = quantity(joined(name), SAMPLE, prior.unit, prior.description, free)
        for name, (dims, unit, label, reported) in QUANTITIES.items():
            variables[name] = quantity(joined(name), SAMPLE + dims, unit, label, reported)
        coords = {"geography": list(self.areas), "year": list(self.years), "stage": list(STAGES)}
        coords["estimate_kind"] = list(ESTIMATE_KINDS)
        return Derived(xr.Dataset(variables, coords), self.observations.rows, joined("replicates"))

    def _size_scores(self, factor: float) -> Array:
        sizes = [area.rough_prevalence * area.rough_awareness for area in self.areas.values()]
        return score_of(self.priors[_SIZE].distribution, factor * np.array(sizes))

    def _score_shifts(self, p: Mapping[str, Array]) -> Array:
        return np.array(coordinates.score_shifts(p, self.data["coupling"]))

    def _turned(self, scores: Array) -> Array:
        """From the sampler's scores, by (score, draw), to the priors'."""
        rest = coordinates.turned(
            scores[_FIRST:], self.data["partners"], self.data["turns"][..., None]
        )
        return np.concatenate([scores[:_FIRST], rest])

    def _values(self, scores: Array) -> Array:
        rows = np.repeat(self.data["prior_rows"], scores.shape[1])
        values = values_at(scores.ravel(), rows, self.data["splines"], self.data["links"])
        return values.reshape(scores.shape)

    @property
    def _shifts(self) -> dict[str, Array]:
        return dict(zip(coordinates.SHIFTS, self.data["shifts"][..., None], strict=True))

    def _effect_priors(self, p: Mapping[str, Array]) -> tuple[Array, Array]:
        weights = _by_effect(self.data["centring"][..., None])
        means = coordinates.effect_means(p, weights)
        return stacked(means), stacked(coordinates.effect_deviations(p, weights))

    def _derive(self, sampled: Mapping[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        """For a block of draws, which come in last and go out first."""
        values, epidemic, outputs = self._forward(sampled)
        expected = self.observations.readout.for_draws(outputs)
        replicates = self.observations.replicate(expected, values, rng)
        lasting = self.observations.lasting_errors(expected, values, len(self.areas), rng)
        lasting = lasting.reshape(len(self.areas), len(ESTIMATE_KINDS), -1).transpose(2, 0, 1)
        extras = {"replicates": replicates.T, "lasting_error": lasting}
        return dict(zip(self.names, values, strict=False)) | fitted_quantities(*epidemic) | extras

    def _forward(self, sampled: Mapping[str, Array]) -> tuple[Array, list[Array], Array]:
        """The graph's steps: the priors' values, the kernel's rates, factors and flows, and what
        surveillance can see."""
        scores = self._turned(np.concatenate([sampled["shifted_scores"], sampled["scores"]]))
        unshifted = dict(zip(self.names, self._values(scores), strict=False))
        scores[:_FIRST] += self._score_shifts(unshifted)
        values = self._values(scores)
        p = dict(zip(self.names, values, strict=False))

        pooled = map(_by_effect, (sampled["area_effects"], *self._effect_priors(p)))
        effects = _by_effect(coordinates.effects(p, *pooled))
        levels = dict(zip(coordinates.LEVELS, sampled["area_levels"], strict=True))
        sizes = values[len(self.names) :]
        rates = stacked(coordinates.area_rates(p, effects, levels, sizes, self._shifts))
        by_year = (self.data["year_basis"].T @ sampled["year_waves"])[:, :, None]
        time = self.data["time"][:, None, None]
        factors = stacked(structure.yearly_factors(p, effects, by_year, time))

        lanes = (np.ascontiguousarray(x.reshape(*x.shape[:-2], -1)) for x in (rates, factors))
        flows = kernel.trajectory(*lanes).reshape(kernel.OUTPUTS, *factors.shape[1:])
        outputs = stacked(structure.observables(p, rates, factors, flows))
        return values, [rates, factors, flows], outputs


def _draws_last(sampled: Mapping[str, Array]) -> dict[str, Array]:
    return {name: np.moveaxis(np.concatenate(array), 0, -1) for name, array in sampled.items()}


def _by_effect(rows: Values) -> dict[str, Values]:
    return named(coordinates.EFFECTS, rows)
