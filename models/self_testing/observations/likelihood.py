"""Each usable row of the surveillance table, as an observation of the model's outputs."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from hivcal.models.self_testing.observations.outputs import OUTPUTS
from hivcal.models.self_testing.observations.rows import COHORT, SIZES, WINDOW, rough_values
from hivcal.models.shared.fitting.estimates import ESTIMATE
from hivcal.models.shared.fitting.families import COUNT, LEVEL, RATE, SHARE
from hivcal.models.shared.fitting.observations import Observation
from hivcal.models.shared.fitting.readout import Layout, Ratio
from hivcal.priors.distributions import Z_95

# For estimates with no limits: relative standard error times the square root of the estimate,
# as in CDC's 2017-19 state figures.
INCIDENCE_ERROR, PREVALENCE_ERROR = 4.0, 3.3
# Three-year means are printed to three decimals.
_ROUNDING_VARIANCE = 0.001**2 / 12
# An estimate is never taken as exact, even when rounding makes its limits meet.
_LEAST_ERROR = 0.002
# Assumed yearly shares of the diagnosed who move in or out, are newly diagnosed, or die. They
# size the chance in a year's change of prevalence, where the flow itself was not counted.
_MOVERS = 0.04
_CHANGES = (
    ("diagnoses", "diagnoses", 1, 0.05),
    ("deaths", "deaths_from_diagnosed", -1, 0.015),
)
_INFECTIONS, _EVERYONE = ("estimated_infections",), ("estimated_prevalence",)
_DEATHS = ("deaths_from_diagnosed", "undiagnosed_deaths")
_SHARES = {
    "stage3_at_diagnosis": ("recorded_stage3", "diagnoses", "stage_noise"),
    "recent_at_diagnosis": ("assay_recent", "diagnoses", "stage_noise"),
    "in_care": ("in_care", "diagnosed", "care_noise"),
    "virally_suppressed": ("suppressed", "diagnosed", "care_noise"),
}
INCIDENCE_KIND, PREVALENCE_KIND = 0, 1


class AreaEvidence:
    """The rows of one area, which is number `area` of `areas` in a fit over `years`."""

    def __init__(self, rows: pd.DataFrame, area: int, areas: int, years: range) -> None:
        self.area, self.areas, self.years = area, areas, years
        self.rows: dict[tuple[Any, Any], Any] = {
            (row.indicator, row.year): row
            for row in rows.assign(value=rough_values(rows)).itertuples()
        }
        self.exact = {key: row for key, row in self.rows.items() if row.status == "observed"}

    def mean(self, *indicators: str) -> float | None:
        values = [row.value for (name, _), row in self.rows.items() if name in indicators]
        return sum(values) / len(values) if values else None

    @cached_property
    def rough_awareness(self) -> float:
        return (self.mean("knowledge_of_status_pct", "knowledge_of_status_pct_3yr") or 85) / 100

    @cached_property
    def rough_prevalence(self) -> float:
        diagnosed = self.mean("diagnosed_prevalence", COHORT) or 0
        return self.mean("prevalence") or diagnosed / self.rough_awareness

    @property
    def rough_diagnosis_rate(self) -> float:
        """Yearly diagnoses for each diagnosed person, taking them to be as many as infections."""
        rate = self.mean("transmission_rate_3yr")
        rate = rate or ((self.mean("diagnoses", "incidence") or 0) + 0.5) / self.rough_prevalence
        return min(rate, 0.3) / self.rough_awareness

    @property
    def years_to_first_count(self) -> int:
        return int(min(year for name, year in self.rows if name in SIZES)) + 1 - self.years.start

    @cached_property
    def observations(self) -> list[Observation]:
        return [self.observation(row) for row in self.rows.values()]

    def observation(self, row: Any) -> Observation:
        """The row, given this area's other rows. It need not be one of them."""
        name = row.indicator
        item: Observation = (self._share if name in _SHARES else getattr(self, f"_{name}"))(row)
        item = replace(item, power=min(item.power, row.year_weight))
        return item if row.status == "observed" else self._censored(item, row)

    def _censored(self, item: Observation, row: Any) -> Observation:
        least = 0 if math.isnan(row.lower) else row.lower
        most = math.inf if math.isnan(row.upper) else row.upper
        if item.family == ESTIMATE or row.indicator in SIZES:
            # Their errors last, so an area's bounds count as one between them.
            alike = sum(key[0] == row.indicator for key in self.rows.keys() - self.exact.keys())
            item = replace(item, power=item.power / alike)
        if item.family == ESTIMATE:
            # A rounded percentage stops at 100, but the error behind it does not.
            most = math.inf if most == 100 and row.indicator.endswith("_pct") else most
            least, most = max(least, row.value * 1e-6), min(most, row.value * 1e6)
            return replace(item, family=RATE, value=least, most=most, noise="mean_noise", weight=0)
        return replace(item, value=least, most=min(most, item.trials or math.inf))

    def _sum(self, outputs: Iterable[str], years: Iterable[int], weight: float = 1) -> Any:
        return Layout(OUTPUTS, self.years, self.areas).total(outputs, years, weight, self.area)

    def _count(self, row: Any, terms: dict[int, float], noise: str) -> Observation:
        return Observation(row.Index, COUNT, row.value, Ratio(terms, {}), noise)

    def _diagnoses(self, row: Any) -> Observation:
        return self._count(row, self._sum(["diagnoses"], [row.year]), "diagnoses_noise")

    def _deaths(self, row: Any) -> Observation:
        return self._count(row, self._sum(["deaths_from_diagnosed"], [row.year]), "deaths_noise")

    def _diagnosed_prevalence_care_cohort(self, row: Any) -> Observation:
        """The cohort is those alive at the year's end who were diagnosed before it began."""
        terms = self._sum(["diagnosed"], [row.year])
        return self._count(row, terms | self._sum(["diagnoses"], [row.year], -1), "size_noise")

    def _diagnosed_prevalence(self, row: Any) -> Observation:
        """The first count sets the size. Later ones are mostly the same people, so each is taken
        as a change from the last, given the diagnoses and deaths counted in between."""
        earlier = [year for name, year in self.exact if name == row.indicator and year < row.year]
        if not earlier or row.status != "observed":
            return self._count(row, self._sum(["diagnosed"], [row.year]), "size_noise")
        last = self.rows[row.indicator, max(earlier)]
        between = range(last.year + 1, row.year + 1)
        terms = self._sum(["migrants"], between)
        known, uncounted, power = last.value, _MOVERS * len(between), last.year_weight
        for year in between:
            for indicator, output, sign, usual_share in _CHANGES:
                if counted := self.exact.get((indicator, year)):
                    known += sign * counted.value
                    power = min(power, counted.year_weight)
                else:
                    terms |= self._sum([output], [year], sign)
                    uncounted += usual_share
        return Observation(
            row.Index,
            LEVEL,
            row.value,
            Ratio(terms, {}, known),
            "prevalence_change_noise",
            variance=uncounted * last.value,
            weight=len(between) * last.value**2,
            power=power,
        )

    def _share(self, row: Any) -> Observation:
        part, whole, noise = _SHARES[row.indicator]
        trials = row.denominator
        care = self.exact.get(("in_care", row.year))
        # The suppressed are among those in care, so the same people are not counted twice.
        if row.indicator == "virally_suppressed" and care and is_among(row, care):
            whole, trials = "in_care", care.value
        expected = Ratio(self._sum([part], [row.year]), self._sum([whole], [row.year]))
        return Observation(row.Index, SHARE, row.value, expected, noise, trials=trials)

    def _estimate(
        self, row: Any, expected: Ratio, kind: int, usual_error: float, sign: float = 1
    ) -> Observation:
        error = _relative_error(row) if row.status == "observed" and row.upper > 0 else usual_error
        rounding = _ROUNDING_VARIANCE / row.value**2 if row.indicator.endswith("_3yr") else 0
        return Observation(
            row.Index,
            ESTIMATE,
            row.value,
            expected,
            variance=max(error, _LEAST_ERROR) ** 2 + rounding,
            group=2 * self.area + kind,
            weight=sign,
        )

    def _incidence(self, row: Any) -> Observation:
        terms = self._sum(_INFECTIONS, [row.year])
        if counted := self.exact.get(("diagnoses", row.year)):
            terms |= self._sum(["following_diagnoses"], [row.year], -1)
            terms |= self._sum(["following_per_diagnosis"], [row.year], counted.value)
        expected = Ratio(terms, {})
        return self._estimate(row, expected, INCIDENCE_KIND, INCIDENCE_ERROR / math.sqrt(row.value))

    def _prevalence(self, row: Any) -> Observation:
        expected = Ratio(self._sum(_EVERYONE, [row.year]), {})
        return self._estimate(row, expected, PREVALENCE_KIND, self._prevalence_error)

    @property
    def _prevalence_error(self) -> float:
        return PREVALENCE_ERROR / math.sqrt(self.rough_prevalence)

    def _knowledge_of_status_pct(self, row: Any) -> Observation:
        """The diagnosed are counted, so its error is the prevalence estimate's, reversed."""
        years = _window(row)
        expected = Ratio(self._sum(["diagnosed"], years, 100), self._sum(_EVERYONE, years))
        item = self._estimate(row, expected, PREVALENCE_KIND, self._prevalence_error, sign=-1)
        return replace(item, ceiling=100)

    # Errors last from year to year, so a mean of three is given the precision of one.
    _knowledge_of_status_pct_3yr = _knowledge_of_status_pct

    def _transmission_rate_3yr(self, row: Any) -> Observation:
        """Equation B1."""
        years = _window(row)
        expected = Ratio(self._sum(_INFECTIONS, years), self._sum(_EVERYONE, years))
        error = INCIDENCE_ERROR / math.sqrt(row.value * self.rough_prevalence)
        return self._estimate(row, expected, INCIDENCE_KIND, error)

    def _rate(
        self, row: Any, expected: Ratio, events: float, other_variance: float = 0
    ) -> Observation:
        chance = 1 / events + other_variance + _ROUNDING_VARIANCE / row.value**2
        variance = chance if math.isnan(row.upper) else max(chance, _relative_error(row) ** 2)
        return Observation(row.Index, RATE, row.value, expected, "mean_noise", variance=variance)

    def _mortality_rate_3yr(self, row: Any) -> Observation:
        """Equation B2."""
        years = _window(row)
        expected = Ratio(self._sum(_DEATHS, years), self._sum(_EVERYONE, years))
        deaths = WINDOW * row.value * self.rough_prevalence
        return self._rate(row, expected, deaths, self._prevalence_error**2)

    def _monthly_testing_rate_3yr(self, row: Any) -> Observation:
        """Equation B3: diagnoses over those undiagnosed a year before plus new infections.

        The published denominator is made of the same two estimates as the transmission rate and
        knowledge of status. Given those, only the diagnoses are new evidence. So the estimates
        stand in for the model's own, which supplies the year's fall in the undiagnosed.
        """
        years = _window(row)
        aware = self.rows["knowledge_of_status_pct_3yr", row.year].value / 100
        transmission = self.rows["transmission_rate_3yr", row.year].value
        per_person = 1 - aware + transmission
        could_be_diagnosed = (
            self._sum(["diagnosed"], years, per_person / aware)
            | self._sum(["diagnoses", "undiagnosed_deaths"], years)
            | self._sum(["infections"], years, -1)
        )
        expected = Ratio(self._sum(["diagnoses"], years, 1 / 12), could_be_diagnosed)
        diagnoses = WINDOW * 12 * row.value * per_person * self.rough_prevalence
        return self._rate(row, expected, diagnoses)


def is_among(suppressed: Any, care: Any) -> bool:
    """Denominators that were worked out from rounded percentages differ a little."""
    least = suppressed.value if suppressed.status == "observed" else suppressed.lower
    same_people = math.isclose(suppressed.denominator, care.denominator, rel_tol=0.005)
    return same_people and care.value > 0 and not least > care.value


def years_covered(rows: pd.DataFrame) -> range:
    return range(min(_window(row).start for row in rows.itertuples()), rows["year"].max() + 1)


def _window(row: Any) -> range:
    return range(row.year + 1 - (WINDOW if row.indicator.endswith("_3yr") else 1), row.year + 1)


def _relative_error(row: Any) -> float:
    """From 95% limits. One that is cut off at 0 or 100% says less than the other."""
    if row.indicator.startswith("knowledge_of_status") and row.lower > 0:
        below = row.value / row.lower - 1
        reach = below if row.upper == 100 else (below + 1 - row.value / row.upper) / 2
    else:
        above, below = row.upper / row.value - 1, 1 - row.lower / row.value
        reach = max(above, below) if row.lower == 0 else (above + below) / 2
    return float(reach / Z_95)
