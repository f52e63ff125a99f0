"""The appendix's bounds, which need no fit: as its equations are printed, and as its authors'
program works them out. Arrays of bounds are by (lower or upper, day)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from hivcal.models.outbreak.observations.rows import Record
from hivcal.models.outbreak.scenarios.bounds.smoothers import smoothed
from hivcal.models.outbreak.settings import SweepSettings
from hivcal.models.shared.arrays import Array

PROCEDURES = ("authors", "as_printed")
# The authors smooth diagnoses from this many days before the response.
_RUN_UP = 200


class Bounds(NamedTuple):
    infected: Array
    undiagnosed: Array
    not_removed: Array
    """The diagnosed who are still infectious, by day alone."""
    diagnosis_rate: Array
    beta: dict[str, Array]
    """By procedure."""


def reconstruct(
    record: Record, smoother: str, population: float, removal: float, widening: float = 1
) -> Bounds:
    """Section 1.2."""
    diagnosed = record.diagnosed[: record.end + 1]
    infected = np.maximum(np.array(record.widened(widening))[:, : record.end + 1], diagnosed)
    infected = np.minimum(infected, population)
    undiagnosed = np.maximum(infected - diagnosed, 0)
    not_removed = np.asarray(lfilter([1], [1, removal - 1], np.diff(diagnosed, prepend=0)))

    first = max(min(record.response, int(record.edges[0]) + 2) - _RUN_UP - 1, 0)
    steady = np.append(diagnosed[:first], smoothed(diagnosed[first:], smoother, "diagnosed"))
    new_diagnoses = np.maximum(np.diff(np.maximum(steady, 0), prepend=0), 0)
    hidden = np.maximum([smoothed(x, smoother, "undiagnosed") for x in undiagnosed], 1)
    total = np.maximum([smoothed(x, smoother, "infected") for x in infected], 1)

    day = record.response
    # Equations 2 and 3.
    exposure = ((population - infected) * (undiagnosed + not_removed)[::-1])[:, : day + 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        printed = (infected[:, day] - infected[::-1, 0]) / exposure.sum(axis=1)
    # The program takes the susceptible from the same bound as the infectious, not the other.
    infectious = np.array([total[1], hidden[0]])[:, :day]
    exposure = infectious * np.maximum(population - infectious, 1)
    authors = (total[:, day - 1] - infected[::-1, 0]) / exposure.sum(axis=1)
    beta = {"authors": np.maximum(authors, 0), "as_printed": np.fmax(printed, 0)}
    return Bounds(infected, undiagnosed, not_removed, new_diagnoses / hidden[::-1], beta)


def project(
    bounds: Bounds,
    record: Record,
    procedure: str,
    response: tuple[int, int],
    population: float,
    removal: float,
    remaining: float = 1,
) -> Array:
    """Bounds on infections by the end date, for a response's start and the end of its scale-up.

    The authors' two paths share the middle beta and diagnosis rate, start two days early from the
    raw bounds with nobody yet diagnosed, and each take the other's susceptibles. As printed, each
    path keeps its own people, and has the beta and diagnosis rate that push it outwards.
    """
    start, scale_up_end = response
    beta, rates = bounds.beta[procedure], np.minimum(bounds.diagnosis_rate, 1)[::-1]
    replayed = np.minimum(record.replay(start, scale_up_end), record.end)
    first, known, crossed = start, np.full(2, bounds.not_removed[start]), slice(None)
    if procedure == "authors":
        beta, rates = np.full(2, beta.mean()), np.tile(rates.mean(axis=0), (2, 1))
        first, known, crossed = max(start - 2, 0), np.zeros(2), slice(None, None, -1)
        shifted = np.arange(record.days) - start + record.response
        replayed = np.minimum(shifted, min(scale_up_end, record.end) - 1)
        rates[:, : record.response - 1] = 0
    infected, hidden = bounds.infected[:, first].copy(), bounds.undiagnosed[:, first].copy()
    # An infinite beta, from data with no certain exposure, infects everyone at once.
    beta = np.minimum(beta, 1) * remaining
    for rate in rates[:, np.maximum(replayed[first : record.end], 0)].T:
        susceptible = (population - infected)[crossed]
        infections, found = np.minimum(beta * (hidden + known), 1) * susceptible, rate * hidden
        hidden = np.minimum(hidden + infections - found, population)
        known = np.minimum(known * (1 - removal) + found, population)
        infected = np.minimum(infected + infections, population)
    return infected


def beta_from_contacts(settings: SweepSettings, population: int) -> Array:
    """Section 2.2.1: the share of pairs who inject together, times their daily risk."""
    risky_acts = np.array(settings.injections_a_day) * np.array(settings.sharing_chance)
    linked = settings.contact_ties / math.comb(population, 2)
    return np.asarray(linked * risky_acts * settings.transmission_chance)
