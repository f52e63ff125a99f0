"""An outbreak's record as the likelihood would produce it, for validation."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from hivcal.data.errors import InputError
from hivcal.data.formats.dated import BOUNDS, CASE, LONG_TERM, RECENT
from hivcal.models.outbreak.observations.likelihood import BASE, SOFTNESS, WRONG, days_read
from hivcal.models.outbreak.observations.rows import Record
from hivcal.models.shared.dynamics.flows import Named
from hivcal.models.shared.fitting.likelihood import BAND_DEGREES_OF_FREEDOM
from hivcal.models.shared.kernels.compiled import Indices

# Most prior draws fizzle out, or infect everyone. A record is kept if its diagnoses are within this
# factor of the real one's, and began within this many days of those. The choice rests on the data
# alone, so it leaves each posterior calibrated.
_SIZE, _DAYS = 2, 30
_ERROR = stats.t(BAND_DEGREES_OF_FREEDOM)


def simulated_record(
    record: Record, path: Named, rng: np.random.Generator, diagnoses_noise: float, band_noise: float
) -> pd.DataFrame:
    """`path` is the outputs of one draw, by day."""
    expected, real = np.diff(path["ever_diagnosed"][record.edges]), record.counts["value"].sum()
    slack = band_noise * (BASE + expected.sum()) * rng.standard_t(BAND_DEGREES_OF_FREEDOM)
    total = np.round(expected.sum() + slack)
    if not real / _SIZE <= total <= real * _SIZE:
        raise InputError("The outbreak was far smaller or larger than the real one.")
    weights = (expected.clip(0) + 1e-9) * rng.gamma(diagnoses_noise**-2, size=len(expected))
    counts = rng.multinomial(int(total), weights / weights.sum())
    if abs(record.edges[np.flatnonzero(counts)[0]] - record.first_case) > _DAYS:
        raise InputError("The first diagnosis was far from the real one.")
    if record.is_line_list:
        periods = (record.edges[:-1].repeat(counts), record.edges[1:].repeat(counts))
        days = np.sort(rng.integers(*periods))
        columns = _line_list(record, path, days, rng)
    else:
        days, columns = _curves(record, path, total / real, band_noise, rng)
    dates = [record.date(day) for day in days]
    recency = record.recency.iloc[[0] * len(days)].assign(
        **columns, date=[date.isoformat() for date in dates], year=[date.year for date in dates]
    )
    parts = [record.counts.assign(value=counts.astype(float)), recency]
    return pd.concat(parts, ignore_index=True).drop(columns="when")


def _curves(
    record: Record, path: Named, scale: float, noise: float, rng: np.random.Generator
) -> tuple[Indices, dict[str, Any]]:
    """On each day that is read, a band as wide as the real one, with the truth anywhere in it.

    The likelihood takes the days to be independent, so unlike real curves these are jagged.
    """
    days = np.unique([*days_read(record), *record.covered])
    truth, width = path["infected"][days], scale * np.ptp(record.curves(), axis=0)[days]
    spread = np.hypot(SOFTNESS * width, noise * (BASE + truth))
    inside = rng.random(len(days)) < width / (width + spread / _ERROR.pdf(0))
    beyond = spread * _ERROR.rvs(len(days), random_state=rng)
    lower = truth - np.where(inside, width * rng.random(len(days)), beyond + width * (beyond > 0))
    return days, {"indicator": BOUNDS, "value": np.nan, "lower": lower, "upper": lower + width}


def _line_list(
    record: Record, path: Named, days: Indices, rng: np.random.Generator
) -> dict[str, Any]:
    """Each case takes the kind of result, or the width of window, of a real one."""
    traced, chances = np.maximum.accumulate(path["traced"]), rng.random(len(days))
    infected = np.searchsorted(traced, chances * traced[days]).clip(1) - 1
    infected = np.where(rng.random(len(days)) < WRONG, rng.integers(0, days), infected)
    like, since = (
        record.recency.iloc[rng.integers(len(record.recency), size=len(days))],
        days - infected,
    )
    has_result = (like["indicator"] != CASE).to_numpy()
    result = np.where(since <= record.settings.recency_window_days, RECENT, LONG_TERM)
    width = (like["upper"] - like["lower"]).to_numpy()
    least = since - np.floor(rng.random(len(days)) * (width + 1))
    return {
        "indicator": np.where(has_result, result, CASE),
        "lower": least.clip(0),
        "upper": least + width,
    }
