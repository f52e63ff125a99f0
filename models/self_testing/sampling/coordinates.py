"""The priors of the areas' effects, with their pooling, in the coordinates that the sampler moves.

Unlike other models' coordinates, these are part of the model: they hold the pooling, and the
Student's t prior of an area's hazard with its cap.

An effect that an area's data pin down samples best as itself (centred), and one that they say
little about as a standard score (non-centred). Each effect of each area takes a weight between
the two. Where the data fix a product of parameters, that product is sampled in place of one of
them, and the prior's mean is shifted to match.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.fft import dct

from hivcal.models.self_testing.dynamics import UNDIAGNOSED
from hivcal.models.self_testing.observations.likelihood import AreaEvidence
from hivcal.models.self_testing.parameters import rates as parameters
from hivcal.models.self_testing.parameters.start import one_group
from hivcal.models.self_testing.sampling.tuning import SHIFTED, rotation, weights_and_shifts
from hivcal.models.shared.arrays import Array, Values
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.prior_map import SharedPriors, score_of
from hivcal.models.shared.fitting.problem import as_sampled
from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.kernels.named_arrays import NamedArray, apply
from hivcal.models.shared.kernels.traced import einsum
from hivcal.priors.entries import Priors

_SIZE = "diagnosed_people"
# Areas' hazards are Student's t, so that one may stand apart.
_HAZARD_FREEDOM = 4
# Unbounded, that tail reaches diagnosis within hours. This log ratio to the typical is twentyfold.
_FURTHEST_HAZARD = 3.0
LEVELS = ("diagnoses", "mortality")
_ROUGH_AIDS_SHARE, _ROUGH_UNAWARE, _ROUGH_LOSSES = 0.08, 0.14, 0.15


class Coordinates:
    def __init__(self, areas: Sequence[AreaEvidence], priors: Priors) -> None:
        self.areas, self.size_prior = areas, priors[_SIZE].distribution
        ordered = {name: priors[name] for name in (*SHIFTED, *priors)}
        self.shared = SharedPriors(ordered, {_SIZE: len(areas)})
        self.inputs = {
            **rotation(areas, priors, self.shared.names[len(SHIFTED) :]),
            **weights_and_shifts(areas, priors),
            "year_basis": year_basis(len(areas[0].years)),
        }

    def to_parameters(self, m: Statement) -> tuple[NamedArray, NamedArray, NamedArray, NamedArray]:
        """The shared parameters, each area's effects and rates, and each year's scores."""
        names, first, paired = self.shared.names, len(SHIFTED), self.inputs["paired_index"]
        sampled, turn = m.normal("scores", shape=len(paired)), m.fixed(self.inputs["rotation"])
        scores = turn[0] * sampled + turn[1] * sampled[paired]
        others = NamedArray(self.shared.at_scores(scores, first), ["row"], tuple(names[first:]))
        shift = apply(_score_shifts, others, m.table("coupling")).array
        shifted = m.normal("shifted_scores", -shift)
        p = m.priors(self.shared, scores=np.concatenate([shifted + shift, scores]))

        weights, shifts = m.table("centring"), m.table("shifts")
        means, sds = (apply(x, p, weights) for x in (_effect_means, _effect_deviations))
        centred = NamedArray(
            m.normal("area_effects", means.array, sds.array), ["row", "area"], weights.names
        )
        m.add("tails", lambda: apply(_heavier_tails, centred, means, sds).array)
        effects = apply(_effects, p, centred, means, sds)
        about = apply(_level_priors, p, effects, shifts).array
        levels = NamedArray(m.normal("area_levels", about[:2], about[2:]), ["row", "area"], LEVELS)
        sizes = NamedArray(p.array[len(names) :], ["area"])
        rates = apply(_area_rates, p, effects, levels, sizes, shifts)
        effects = apply(_with_leaning_trend, p, effects, levels, shifts)

        basis = self.inputs["year_basis"]
        waves = m.normal("year_waves", shape=(len(parameters.YEARLY), len(basis)))
        by_year = einsum("wt,rw->rt", basis, waves)
        return p, effects, rates, NamedArray(by_year, ["row", "time"], tuple(parameters.YEARLY))

    def _scattered(self, scatter: Callable[[str, Any], Array], size: float) -> dict[str, Array]:
        sizes = np.array([area.rough_prevalence * area.rough_awareness for area in self.areas])
        scores = scatter("scores", self.inputs["paired_index"].shape)
        scores[-len(sizes) :] = score_of(self.size_prior, size * sizes)[:, None]
        self.to_parameters(m := Statement(self.inputs, {"scores": scores}, scatter))
        return as_sampled(m.values)

    def start(self, rng: np.random.Generator) -> dict[str, Array]:
        """Sizes and levels from the data, and the rest scattered about the priors' medians."""
        drawn = self._scattered(
            lambda _, x: rng.uniform(-0.5, 0.5, (*x, 1)), rng.lognormal(0, 0.05)
        )
        start = {name: x[0, 0] for name, x in drawn.items()}
        levels = np.log([area.rough_diagnosis_rate for area in self.areas])
        start["area_levels"][LEVELS.index("diagnoses")] = rng.uniform(levels - 0.1, levels + 0.1)
        return start

    def draw_prior(self, rng: np.random.Generator, draws: int) -> dict[str, Array]:
        """Areas keep their real sizes, which their counts fix and their prior hardly bears on."""

        def scatter(name: str, shape: Any) -> Array:
            scores = rng.standard_normal((*shape, draws))
            if name == "area_effects":
                row = list(self.inputs["centring"]).index("diagnosis_hazard")
                scores[row] = rng.standard_t(_HAZARD_FREEDOM, scores.shape[1:])
            return scores

        return self._scattered(scatter, 1)


def _effect_means(p: Named, weights: Named) -> Named:
    centres = {name: parameters.centre(p, name) for name in weights}
    # Estimates of the undiagnosed fix an area's hazard only together with their bias.
    bias = np.log(p["undiagnosed_estimate_bias"])
    centres["diagnosis_hazard"] = centres["diagnosis_hazard"] - bias
    return {name: weights[name] * centres[name] for name in weights}


def _effect_deviations(p: Named, weights: Named) -> Named:
    return {name: np.exp(weights[name] * np.log(p[f"{name}_spread"])) for name in weights}


def _effects(p: Named, sampled: Named, means: Named, sds: Named) -> Named:
    return {name: _pooled(p, name, (sampled[name] - means[name]) / sds[name]) for name in sds}


def _heavier_tails(sampled: Named, means: Named, sds: Named) -> Values:
    """What turns the normal density of a hazard's score into Student's."""
    name = "diagnosis_hazard"
    square = ((sampled[name] - means[name]) / sds[name]) ** 2
    return square / 2 - (_HAZARD_FREEDOM + 1) / 2 * np.log1p(square / _HAZARD_FREEDOM)


def _pooled(p: Named, effect: str, score: Values) -> Values:
    departure = p[f"{effect}_spread"] * score
    if effect == "diagnosis_hazard":
        departure = _FURTHEST_HAZARD * np.tanh(departure / _FURTHEST_HAZARD)
    return parameters.centre(p, effect) + departure


def _score_shifts(p: Named, coupling: Named) -> Named:
    """How far each of SHIFTED must move to keep the fit, as the other shared parameters do.

    Stage 3 at diagnosis is near recorded share / (years to AIDS x hazard). The more of the
    undiagnosed die, the more infections it takes to sustain diagnoses, and the more the estimates
    must have missed.
    """
    hazard = p["typical_diagnosis_hazard"]
    excess = _undiagnosed_mortality(p, p["typical_in_care"] * p["typical_suppressed_in_care"])
    dying = p["typical_mortality_rate"] * excess / (1 + _ROUGH_UNAWARE * (excess - 1))
    losses = np.log((1 + dying / hazard) / (1 + _ROUGH_LOSSES))
    staging = np.log(p["stage3_recorded_share"] / hazard) - coupling["usual_staging"]
    return {x: coupling[x] * y for x, y in zip(SHIFTED, (staging, losses, -losses), strict=True)}


def _undiagnosed_mortality(p: Named, suppressed: Values) -> Values:
    """Roughly, over that of the diagnosed."""
    dying = parameters.mortality_ratios(p, suppressed)
    mean = (1 - _ROUGH_AIDS_SHARE) * dying["chronic"] + _ROUGH_AIDS_SHARE * dying["aids"]
    return mean / dying["diagnosed"]


def _close_gaps(p: Named, effects: Named, shifts: Named) -> tuple[Values, Values]:
    """`_level_gap`, and the log of everyone's mortality over that of the diagnosed. These hold in a
    hazard's heavy tail too, where many are undiagnosed and many of those have AIDS."""
    hazard, balance, years_to_aids = (
        np.exp(effects[x])
        for x in ("diagnosis_hazard", "infections_per_diagnosis", "years_to_aids")
    )
    dying = parameters.mortality_ratios(p, parameters.care_shares(effects)[1])
    deaths = {x: shifts["death_rate"] * dying[x] / dying["diagnosed"] for x in UNDIAGNOSED}
    course = parameters.course_of_infection(p, 1.0, years_to_aids)
    hidden = one_group(course, hazard, balance, deaths, np.exp(effects["starting_aids"]))
    lost = sum(hidden[x] * deaths[x] for x in UNDIAGNOSED)
    remaining = np.exp(-(hazard + lost) * shifts["to_middle"])
    growth = remaining + (1 - remaining) * balance * hazard / (hazard + lost)
    odds = shifts["diagnosis_rate"] / (growth * hazard)
    # The start has tanh of the share unaware that its rates imply, which this undoes.
    implied = np.log1p(2 * odds) / 2
    level = np.log(implied * balance * hazard / shifts["diagnosis_rate"])
    mortality = np.log((1 + odds * lost / shifts["death_rate"]) / (1 + odds))
    return level + shifts["to_first_count"] * effects["migration_rate"], mortality


def _level_gap(p: Named, effects: Named, shifts: Named) -> Values:
    """Diagnoses are the best-known flow, so the sampler moves in their number in the middle year,
    for each diagnosed person. This is roughly the log of the starting transmission rate over that.
    """
    return _close_gaps(p, effects, shifts)[0]


def _mortality_prior(p: Named, effects: Named, shifts: Named) -> list[Values]:
    """Only the diagnosed have their deaths counted, so their mortality is what such data fix."""
    gap = shifts["has_deaths"] * _close_gaps(p, effects, shifts)[1]
    weight = shifts["mortality_centring"]
    mean = weight * (parameters.centre(p, "mortality_rate") - gap)
    return [mean, np.exp(weight * np.log(p["mortality_rate_spread"]))]


def _level_priors(p: Named, effects: Named, shifts: Named) -> list[Values]:
    """The means of LEVELS, then their standard deviations."""
    diagnoses = np.log(p["typical_transmission_rate"]) - _level_gap(p, effects, shifts)
    mortality, deviation = _mortality_prior(p, effects, shifts)
    return [diagnoses, mortality, p["transmission_rate_spread"], deviation]


def _area_rates(p: Named, effects: Named, levels: Named, size: Values, shifts: Named) -> Named:
    mean, deviation = _mortality_prior(p, effects, shifts)
    mortality = _pooled(p, "mortality_rate", (levels["mortality"] - mean) / deviation)
    every = dict(effects) | {"mortality_rate": mortality}
    transmission = np.exp(levels["diagnoses"] + _level_gap(p, effects, shifts))
    diagnosed = size * np.exp(-shifts["to_first_count"] * effects["migration_rate"])
    return parameters.area_rates(p, every, transmission, diagnosed)


def _with_leaning_trend(p: Named, effects: Named, levels: Named, shifts: Named) -> Named:
    transmission = np.exp(levels["diagnoses"] + _level_gap(p, effects, shifts))
    level = np.log(transmission / p["typical_transmission_rate"])
    return parameters.trends(p, effects, shifts["has_peers"] * level + shifts["lone_level"])


def year_basis(years: int) -> Array:
    """Rows that turn independent standard scores into ones that sum to 0 over the years.

    They are orthonormal cosines, so a trend, which the data confound with other parameters, is
    sampled apart from the wiggles that they fix. The first row is 0, as the mean is not used.
    """
    basis = np.asarray(dct(np.eye(years), norm="ortho", axis=0))
    basis[0] = 0
    return basis
