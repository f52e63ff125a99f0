"""The sampler's coordinates and its starting points.

Where a period has many infections the data fix their number, so the sampler moves in about its log.
Where it has few, it moves in the standard score. Each period's `centring` lies between the two.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import logit

from hivcal.models.outbreak.constant import days, parameters
from hivcal.models.outbreak.dynamics.flows import Chance
from hivcal.models.outbreak.observations.rows import Record
from hivcal.models.shared.arrays import Array, Indices, Values
from hivcal.models.shared.dynamics.course import Course, Step
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.prior_map import SharedPriors
from hivcal.models.shared.fitting.statement import SCORES, Statement
from hivcal.models.shared.fitting.walks import centre_walk
from hivcal.models.shared.kernels.named_arrays import NamedArray

# A period of this many infections is sampled halfway between its score and its count.
_HALF_CENTRED = 0.3


def _standard_score(chance: Chance, r: Named) -> Values:
    centring = r["centring"][r["period"]]
    return (r["chance"][r["period"]] - centring * chance.log_median) / chance.spread**centring


def _centred_day(x: Named, r: Named) -> Named:
    return days.day(x, r, _standard_score)


def _periods(m: Statement, p: NamedArray, step: Step, chance: Values) -> NamedArray:
    """Each period's CHANCE."""
    tables = parameters.daily_tables(m, p, parameters.diagnosis_knots(m, p), chance)
    course = Course(step, days.first_day, [*tables, m.table("centring")])
    first_days = np.flatnonzero(m.table("calendar")["period_days"])
    return course.run(["time"], (*days.STATE, *days.CHANCE)).part("time", first_days)


def to_parameters(m: Statement, p: NamedArray) -> None:
    walk = m.unknown("knots") - parameters.first_knot(p)
    centre_walk(m, "knot_steps", walk, parameters.step_spread(p, m.table("scales")))
    x, centring = _periods(m, p, _centred_day, m.unknown("chance")), m.table("centring").array[0]
    m.transformed({"chance_scores": x["score"]}, lambda: -centring * np.log(x["spread"]))


def from_parameters(m: Statement, p: NamedArray) -> dict[str, Array]:
    x = _periods(m, p, days.day, m.unknown("chance_scores"))
    centring = m.fixed(m.table("centring").array[0])
    return {
        SCORES: m.unknown(SCORES),
        "knots": parameters.diagnosis_knots(m, p)[1:],
        "chance": centring * x["log_median"] + x["score"] * x["spread"] ** centring,
    }


def _rough_infections(record: Record, edges: Indices) -> Array:
    """In each period, from the middle of the band."""
    return np.asarray(gaussian_filter1d(np.diff(np.mean(record.band, axis=0)[edges]), 1))


def centring_of(record: Record, edges: Indices) -> Array:
    infections = _rough_infections(record, edges)
    return infections / (infections + _HALF_CENTRED)


def start(
    record: Record, edges: Indices, shared: SharedPriors, rng: np.random.Generator
) -> dict[str, Array]:
    """Steady growth to the middle of the band at the response, and the diagnosis rate that the
    middle implies."""
    middle = np.maximum(np.mean(record.band, axis=0), record.diagnosed)
    share = rng.uniform(0.4, 0.6)
    growth = np.log(middle[record.response] + 2) / abs(record.response - share * record.first_case)
    near = np.clip([record.knots - 20, record.knots + 20], 0, record.days).astype(int)
    found = np.diff(record.diagnosed[near], axis=0)[0] + 0.5
    rates = np.minimum(found / 40 / ((middle - record.diagnosed)[near].mean(axis=0) + 3), 0.2)
    chance = centring_of(record, edges) * np.log(_rough_infections(record, edges) + 0.1)
    return {
        "scores": shared.start(rng, introduction_share=share, spread_rate=growth),
        "knots": logit(rates[1:]) + rng.uniform(-0.2, 0.2, len(rates) - 1),
        "chance": chance + rng.uniform(-0.1, 0.1, len(chance)),
    }
