"""The country's yearly numbers of adult AIDS deaths, infections and tests."""

from typing import Any

import numpy as np
import pandas as pd

from hivcal.data.values.ages import OLDEST, Band, age_band
from hivcal.data.values.subgroups import strata_in
from hivcal.models.kit_distribution.dynamics.host import CELLS, STATE
from hivcal.models.kit_distribution.parameters import south_africa as za
from hivcal.models.shared.fitting.families import RATE
from hivcal.models.shared.fitting.observations import Observation
from hivcal.models.shared.fitting.readout import Layout, Ratio
from hivcal.priors.distributions import Z_95

DEATHS, INFECTIONS, TESTS = "aids_deaths", "incidence", "hiv_tests"
TOTALS = {
    DEATHS: ("aids_deaths", "deaths_bias", "estimate_discrepancy"),
    INFECTIONS: ("infections", "infections_bias", "estimate_discrepancy"),
    TESTS: ("tests_a_cell", "no_bias", "tests_discrepancy"),
}
"""Each indicator's output, the bias that its figures share, and its discrepancy."""
OUTPUTS = (*STATE, "aids_deaths", "tests_a_cell")
# Assumed: the relative error of an estimate with no limits, and the years that its error lasts.
_USUAL_ERROR, _LASTING_YEARS = 0.1, 4


def why_not(row: Any) -> str:
    strata = strata_in(row.stratum)
    if row.status != "observed" or not row.value > 0:
        return "is not an exact number above 0"
    if strata.keys() != {"age"} or age_band(strata["age"], row.place) != Band(za.YOUNGEST, OLDEST):
        return "is not for everyone aged 15 and over"
    first = za.FIRST_YEAR + (row.indicator != TESTS)
    return "" if first <= row.year < za.LAST_YEAR else f"is outside {first}-{za.LAST_YEAR - 1}"


def observation(row: Any, rows: pd.DataFrame, years: range) -> tuple[Observation, str]:
    """With the name of its bias. Tests are counted by model year. A calendar year is half of each
    of two, and estimates from nearby years share their weight, as they share their errors."""
    (output, bias, noise), layout = TOTALS[row.indicator], Layout(OUTPUTS, years, CELLS)
    ends, variance, power = [row.year + 1], 0.0, 1.0
    if row.indicator != TESTS:
        error = (row.upper - row.lower) / (2 * Z_95 * row.value)
        gaps = np.abs(rows.loc[rows["indicator"] == row.indicator, "year"] - row.year)
        ends, variance = [row.year, row.year + 1], np.nan_to_num(error, nan=_USUAL_ERROR) ** 2
        power = 1 / (1 - gaps / _LASTING_YEARS).clip(lower=0).sum()
    cells = (layout.total([output], ends, 1 / len(ends), cell) for cell in range(CELLS))
    expected = Ratio({place: x for terms in cells for place, x in terms.items()}, {})
    seen = (row.Index, RATE, row.value, expected, noise)
    return Observation(*seen, variance=variance, power=power), bias
