"""Which rows of the table are fitted, and what the model expects of each.

An expected value is a reading of the host times one of `direct`'s values. Percentages
are fitted as odds, so their errors are normal on the log-odds scale.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from hivcal.data.errors import InputError, first_few, suggest
from hivcal.data.files.sheets import as_name
from hivcal.data.formats.hosts import HOST_INDICATORS, sex_in
from hivcal.data.table import fitted_rows
from hivcal.data.values.ages import Band, age_band, check_apart
from hivcal.data.values.geographies import folded
from hivcal.data.values.subgroups import strata_in
from hivcal.models.kit_distribution.dynamics import host
from hivcal.models.kit_distribution.dynamics.channels import CHANNELS
from hivcal.models.kit_distribution.observations import totals
from hivcal.models.kit_distribution.observations.direct import direct
from hivcal.models.kit_distribution.parameters import south_africa as za
from hivcal.models.kit_distribution.parameters.cells import cohorts
from hivcal.models.shared.fitting.families import RATE, SHARE
from hivcal.models.shared.fitting.observations import Observation, Observations
from hivcal.models.shared.fitting.readout import Layout, Ratio
from hivcal.priors.distributions import Z_95

PREVALENCE, COVERAGE = "prevalence_pct", "treatment_coverage_pct"
EVER_TESTED, AWARE, INCIDENCE = "ever_tested_pct", "knowledge_of_status_pct", "incidence_pct"
COUPLES, INTERVIEWS, YIELD = "positive_male_partners", "kits_reported_used", "kit_yield_pct"

_STATUS = {"negative": host.NEGATIVE, "positive": host.POSITIVE, "": host.STATE}
_KNOWN = (*host.DIAGNOSED, *host.EVER_TREATED)
_TESTED = ("tested", *host.UNDIAGNOSED["tested"], *_KNOWN)
# Each survey's indicator: whom it counts, out of whom, and its discrepancy.
SURVEYS: dict[str, tuple[Sequence[str], Sequence[str], str]] = {
    PREVALENCE: (host.POSITIVE, host.LIVING, "prevalence_discrepancy"),
    COVERAGE: (("treated",), host.POSITIVE, "coverage_discrepancy"),
    AWARE: (_KNOWN, host.POSITIVE, "coverage_discrepancy"),
    EVER_TESTED: (_TESTED, host.LIVING, "testing_discrepancy"),
    INCIDENCE: (("infections",), (*host.NEGATIVE, "infections"), "incidence_discrepancy"),
}
_STRATA = {
    **{name: {"age", "sex"} for name in SURVEYS},
    EVER_TESTED: {"age", "sex", "hiv_status"},
    COUPLES: {"study", "partner"},
    INTERVIEWS: {"channel"},
    YIELD: {"channel"},
}
# Assumed: the standard error, in log-odds, of a survey's figure that comes with no limits.
_USUAL_ERROR = 0.25
# Up to this many surveys, and studies of couples, share one compiled model.
_SURVEYS, _STUDIES = 14, 8
_ONE = Ratio({}, {}, 1.0)


def choose_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The table with a `left_out` reason for each row not used."""
    ours = table["geography"].map(folded) == folded(za.NAME)
    if not ours.any():
        raise InputError(
            f"This model has {za.NAME}'s population, tests and costs, but the data are for "
            f"{first_few(table['geography'].unique())}. Give figures for {za.NAME}."
        )
    reasons = pd.Series([_reason(row) for row in table.itertuples()], table.index)
    table = table.assign(left_out=reasons.where(ours, f"the area is not {za.NAME}"))
    rows = fitted_rows(table)
    for name in {PREVALENCE, COVERAGE} - set(rows["indicator"]):
        raise InputError(
            f"The data have no usable {name}. This model needs {PREVALENCE} and {COVERAGE}, each "
            "with an age band of 15 or over; 'hivcal init kit-distribution DIR' writes an example."
        )
    for indicator, series in rows[rows["indicator"].str.endswith("_pct")].groupby("indicator"):
        if indicator != INCIDENCE and (series["value"].fillna(series["upper"]) < 1).all():
            raise InputError(
                f"{series['place'].iloc[0]}: every {indicator} is below 1. Give "
                "percentages, as in 12.5, not fractions."
            )
    return table


def _reason(row: Any) -> str:
    if row.indicator in totals.TOTALS:
        return totals.why_not(row)
    if row.indicator in HOST_INDICATORS:
        return ""
    if row.indicator not in _STRATA:
        return "not an indicator of this model"
    strata = strata_in(row.stratum)
    if row.status != "observed" and not (
        row.indicator == YIELD and 0 < row.lower < row.upper < 100
    ):
        return "unavailable" if row.status == "unavailable" else "only a limit is published"
    if not strata.keys() <= _STRATA[row.indicator]:
        return "is for a subgroup that the model lacks"
    if row.indicator in (COUPLES, INTERVIEWS):
        if not row.denominator > 0:
            raise InputError(f"{row.place}: {row.indicator} needs a denominator above 0. Add it.")
        return ""
    if row.value in (0, 100):
        return "0% and 100% have no odds"
    if row.indicator == YIELD:
        return "" if za.STAR_YEARS[0] <= row.year <= za.FIRST_KIT_YEAR else "is not of 2017-20"
    if not za.FIRST_YEAR <= row.year <= za.LAST_YEAR:
        return f"is outside {za.FIRST_YEAR}-{za.LAST_YEAR}"
    if row.year == za.FIRST_YEAR and row.indicator in (COVERAGE, INCIDENCE):
        return "is assumed in the model's first year"
    band = age_band(strata["age"], row.place) if "age" in strata else None
    if band is None or band.first < za.YOUNGEST:
        return "is not for an age band of 15 or over"
    return "" if cohorts(row.year).within(band).any() else "is for ages older than the model's"


def _named(row: Any, column: str, choices: Sequence[str]) -> str:
    name = as_name(strata_in(row.stratum).get(column, ""))
    if name not in choices:
        fault = f"'{name}' is unknown" if name else "is empty"
        raise InputError(f"{row.place}: {column} {fault}. {suggest(name, filter(None, choices))}")
    return name


def host_sum(
    years: range, year: int, names: Sequence[str], band: Band, sexes: tuple[int, ...]
) -> dict[int, float]:
    """Weights into the host's state at the start of each of `years`."""
    shares, layout = cohorts(year).within(band, sexes), Layout(host.STATE, years, host.CELLS)
    cells = (layout.total(names, [year], shares[x], x) for x in np.flatnonzero(shares).tolist())
    return {place: weight for terms in cells for place, weight in terms.items()}


def log_odds_error(row: Any) -> float:
    sides = np.abs(logit(np.array([row.lower, row.upper]) / 100) - logit(row.value / 100))
    known = sides[np.isfinite(sides)]
    return float(known.mean()) / Z_95 if len(known) else _USUAL_ERROR * (row.indicator != YIELD)


class Evidence:
    def __init__(self, rows: pd.DataFrame, priors: Sequence[str]) -> None:
        self.rows = rows = rows[~rows["indicator"].isin(HOST_INDICATORS)]
        surveyed = rows[rows["indicator"].isin(SURVEYS)]
        ended = rows.loc[rows["indicator"].isin(totals.TOTALS), "year"] + 1
        self.years = range(za.FIRST_YEAR, max([*surveyed["year"], *ended, za.FIRST_KIT_YEAR]) + 1)
        self._surveys = sorted(set(zip(surveyed["indicator"], surveyed["year"], strict=True)))
        self._studies = _female_prevalence(rows[rows["indicator"] == COUPLES])
        self.slots = max(_SURVEYS, len(self._surveys)), max(_STUDIES, len(self._studies))
        self.log_prevalence = np.zeros(self.slots[1])
        self.log_prevalence[: len(self._studies)] = np.log(list(self._studies.values()))
        self._bands: dict[Any, list[tuple[Band, str]]] = defaultdict(list)
        items, picks = zip(*map(self._observation, rows.itertuples()), strict=True)
        for bands in self._bands.values():
            check_apart(bands)
        names = list(
            direct(defaultdict(float, dict.fromkeys(priors, 0.0)), self.log_prevalence, *self.slots)
        )
        self.observations = Observations(items, names)
        self.picks = np.array([names.index(name) for name in picks])
        self.is_odds = np.array([x.family == RATE for x in items])
        self.is_odds &= ~rows["indicator"].isin(totals.TOTALS).to_numpy()

    def _observation(self, row: Any) -> tuple[Observation, str]:
        """With the name of its direct value."""

        def odds(percent: float) -> float:
            return percent / (100 - percent)

        def counted(noise: str) -> Observation:
            return Observation(row.Index, SHARE, row.value, _ONE, noise, trials=row.denominator)

        if row.indicator in totals.TOTALS:
            return totals.observation(row, self.rows, self.years)
        if row.indicator == COUPLES:
            status, slot = _partner(row), list(self._studies).index(_study(row))
            # Each study has its own level, so the spread between studies is all in this row.
            noise = "concordance_spread" if status == "positive" else "no_noise"
            return counted(noise), f"if_{status}_{slot}"
        if row.indicator in SURVEYS:
            seen = odds(row.value), self._reading(row), SURVEYS[row.indicator][2]
            name = "self_report" if row.indicator == EVER_TESTED else "survey"
            slot = self._surveys.index((row.indicator, row.year))
            variance = log_odds_error(row) ** 2
            return Observation(row.Index, RATE, *seen, variance=variance), f"{name}_{slot}"
        channel = _named(row, "channel", list(CHANNELS))
        if row.indicator == INTERVIEWS:
            return counted("interview_discrepancy"), f"{channel}_use"
        bounded = math.isnan(row.value)
        seen = odds(row.lower if bounded else row.value), _ONE, "yield_discrepancy"
        variance, most = log_odds_error(row) ** 2, odds(row.upper) if bounded else 0.0
        observation = Observation(row.Index, RATE, *seen, variance=variance, most=most)
        return observation, f"{channel}_odds"

    def _reading(self, row: Any) -> Ratio:
        strata, status = strata_in(row.stratum), _named(row, "hiv_status", list(_STATUS))
        band = age_band(strata["age"], row.place)
        sexes = (sex_in(strata["sex"], row.place),) if "sex" in strata else (0, 1)
        for sex in sexes:
            for group in [status] if status else ["negative", "positive"]:
                self._bands[row.indicator, row.year, sex, group].append((band, row.place))
        counted, among, _ = SURVEYS[row.indicator]
        among = [x for x in among if x in _STATUS[status]]
        sides = [x for x in among if x in counted], [x for x in among if x not in counted]
        above, below = (host_sum(self.years, row.year, side, band, sexes) for side in sides)
        return Ratio(above, below)


def _study(row: Any) -> tuple[str, int]:
    return strata_in(row.stratum).get("study", ""), row.year


def _partner(row: Any) -> str:
    return _named(row, "partner", ["positive", "negative"])


def _female_prevalence(rows: pd.DataFrame) -> dict[tuple[str, int], float]:
    studies: dict[tuple[str, int], list[Any]] = defaultdict(list)
    for row in rows.itertuples():
        studies[_study(row)].append(row)
    prevalence = {}
    for study, pair in studies.items():
        if sorted(map(_partner, pair)) != ["negative", "positive"]:
            raise InputError(
                f"{pair[0].place}: a study of couples needs two rows of one year, with partner "
                "'positive' and 'negative'. Add or correct one."
            )
        negative, positive = (x.denominator for x in sorted(pair, key=_partner))
        prevalence[study] = positive / (negative + positive)
    return prevalence
