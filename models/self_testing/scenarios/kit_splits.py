"""Kits shared among the areas: by their diagnoses, and so as to avert most infections."""

from collections.abc import Callable, Sequence
from itertools import batched

import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator

from hivcal.models.self_testing.parameters.future import Baseline
from hivcal.models.self_testing.saved import ALL_AREAS
from hivcal.models.self_testing.scenarios.kits import OUTCOMES, outcomes, yearly_diagnoses
from hivcal.models.self_testing.settings import SweepSettings
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.protocol import SweepInputs
from hivcal.models.shared.results.quantities import (
    STATISTICS,
    by_draw,
    quantity,
    sample_shape,
    scalar_draws,
    statistics,
    unreported,
)

RESULTS = OUTCOMES | {
    "cost_per_diagnosis": ("US$", "Cost of the kits for each person found sooner"),
    "cost_per_infection_averted": ("US$", "Cost of the kits for each infection averted"),
}
CHANCES = {"p_saves_money": "The kits save money", "p_averts": "The kits avert infections"}
# With no size given, the report's example has about this many kits for each yearly diagnosis.
_EXAMPLE = 40
# The curves run from the programme's size over this, to its size times this.
_SPAN = 20
_ROUND = np.outer(10.0 ** np.arange(12), [1, 2, 5]).ravel()
_PIECES_AN_AREA, _AREAS_AT_ONCE = 200, 64


def scenario_of(kits: int, best: bool = False) -> str:
    return f"kits={kits}" + ",split=best" * best


def whole_split(kits: float, weights: Array) -> Array:
    """Whole kits in proportion to the weights. The largest remainders get those left over."""
    exact = kits * weights / weights.sum()
    whole = np.floor(exact)
    whole[np.argsort(whole - exact, kind="stable")[: round(kits - whole.sum())]] += 1
    return np.asarray(whole)


def best_split(kits: int, tried: Array, averted: Array) -> Array:
    """From each area's expected infections averted at some numbers of kits, by (area, level).

    Returns fall, so it is best to hand out small lots, each to wherever it then averts most.
    """
    pieces, gains = _PIECES_AN_AREA * len(tried), []
    for levels, values in zip(tried, averted, strict=True):
        levels, first = np.unique(levels, return_index=True)
        lots = np.arange(0, levels[-1], kits / pieces)
        curve = PchipInterpolator(levels, values[first])(lots) if len(lots) else lots
        gains.append(np.minimum.accumulate(np.diff(curve)))
    areas = np.repeat(np.arange(len(tried)), [len(x) for x in gains])
    chosen = areas[np.argsort(-np.concatenate(gains), kind="stable")[:pieces]]
    return whole_split(kits, np.bincount(chosen, minlength=len(tried)).astype(float))


def _with_ratios(found: Array) -> Array:
    """RESULTS from OUTCOMES. Where nothing is gained, its price has no limit."""
    x = dict(zip(OUTCOMES, found, strict=True))
    gains = np.array([x["extra_diagnoses"], x["infections_averted"]])
    prices = np.divide(x["programme_cost"], gains, out=np.full_like(gains, np.inf), where=gains > 0)
    return np.concatenate([found, prices])


def _chances(found: Array) -> Array:
    x = dict(zip(OUTCOMES, found, strict=True))
    return np.asarray(np.mean([x["net_cost"] < 0, x["infections_averted"] > 0], axis=-1))


class Programmes:
    def __init__(
        self, posterior: xr.Dataset, inputs: SweepInputs, baseline: Callable[[int], Baseline]
    ) -> None:
        self.posterior, self.each, self.baseline = posterior, inputs.each, baseline
        self.settings: SweepSettings = inputs.settings
        self.p, self.areas = scalar_draws(posterior), range(posterior.sizes["geography"])

    def diagnoses(self) -> Array:
        """A year, by (area, draw)."""
        return np.array(self.each(lambda x: yearly_diagnoses(self.baseline(x)), self.areas))

    def run(self, kits: Array, areas: Sequence[int] = ()) -> Array:
        """By (area, OUTCOMES, programme, draw), from kits by (area, programme, ...)."""

        def of_area(area: int) -> Array:
            return outcomes(self.baseline(area), self.p, kits[area], self.settings)

        return np.array(self.each(of_area, areas or self.areas))

    def results(self) -> xr.Dataset:
        weights, asked = np.median(self.diagnoses(), axis=-1), self.settings.kits
        size = asked or _ROUND[np.abs(np.log(_ROUND / (_EXAMPLE * weights.sum()))).argmin()]
        levels = np.union1d([0, size], _ROUND[np.abs(np.log(_ROUND / size)) <= np.log(_SPAN + 1)])
        tried = np.transpose([whole_split(x, weights) for x in levels])
        variables = self._curves(tried)
        coords: dict[str, Values] = {
            "kit_geography": [ALL_AREAS, *self.posterior["geography"].to_numpy()],
            "kit_level": ("kit_level", levels, {"units": "kits a year", "shown": int(size)}),
            "statistic": list(STATISTICS),
        }
        if asked is not None:
            splits = {scenario_of(asked): whole_split(asked, weights)}
            if asked and len(weights) > 1:
                averted = variables["infections_averted_by_kits"][1:, 0].to_numpy()
                splits[scenario_of(asked, best=True)] = best_split(asked, tried, averted)
            variables |= self._reported(np.transpose(list(splits.values())))
            coords["kit_scenario"] = list(splits)
        return xr.Dataset(variables, coords)

    def _curves(self, kits: Array) -> dict[str, xr.DataArray]:
        """Only the total's draws are held, so that many areas take no more memory."""

        def summary(found: Array) -> tuple[Array, Array]:
            return statistics(_with_ratios(found)), _chances(found)

        total: Values = 0
        summaries = []
        for areas in batched(self.areas, _AREAS_AT_ONCE):
            found = self.run(kits, areas)
            total = total + found.sum(axis=0)
            summaries += self.each(summary, list(found))
        spreads, chances = map(np.array, zip(summary(total), *summaries, strict=True))
        dims = ["kit_geography", "kit_level"]
        return {
            "kits_by_level": unreported(_with_total(kits), dims, "kits", "Kits a year"),
            **{
                f"{name}_by_kits": unreported(
                    spreads[:, :, at], [dims[0], "statistic", dims[1]], *x
                )
                for at, (name, x) in enumerate(RESULTS.items())
            },
            **{
                f"{name}_by_kits": unreported(chances[:, at], dims, "probability", label)
                for at, (name, label) in enumerate(CHANCES.items())
            },
        }

    def _reported(self, kits: Array) -> dict[str, xr.DataArray]:
        found = _with_total(self.run(kits)).swapaxes(0, 1)
        drawn, dims = by_draw(sample_shape(self.posterior)), ["kit_geography", "kit_scenario"]
        results = zip(RESULTS.items(), _with_ratios(found), strict=True)
        chances = zip(CHANCES.items(), _chances(found), strict=True)
        return {
            "kits": quantity(_with_total(kits), dims, "kits", "Kits a year"),
            **{name: drawn(values, dims, *about) for (name, about), values in results},
            **{name: quantity(x, dims, "probability", label) for (name, label), x in chances},
        }


def _with_total(by_area: Array) -> Array:
    return np.concatenate([by_area.sum(axis=0, keepdims=True), by_area])
