"""The indicators that the surveillance table knows."""

from typing import Literal, NamedTuple


class Indicator(NamedTuple):
    label: str
    kind: Literal["count", "estimate", "percent", "rate"]


INDICATORS = {
    "incidence": Indicator("New infections", "estimate"),
    "diagnoses": Indicator("Diagnoses", "count"),
    "deaths": Indicator("Deaths among the diagnosed", "count"),
    "diagnosed_prevalence": Indicator("People with diagnosed HIV", "count"),
    "diagnosed_prevalence_care_cohort": Indicator("Care cohort", "count"),
    "prevalence": Indicator("People with HIV", "estimate"),
    "knowledge_of_status_pct": Indicator("Knowledge of status (%)", "percent"),
    "in_care": Indicator("In care", "count"),
    "virally_suppressed": Indicator("Virally suppressed", "count"),
    "stage3_at_diagnosis": Indicator("Stage 3 at diagnosis", "count"),
    "recent_at_diagnosis": Indicator("Recent at diagnosis", "count"),
    # Means of the three years that end with the row's year.
    "transmission_rate_3yr": Indicator("Transmission rate (a year)", "rate"),
    "mortality_rate_3yr": Indicator("Mortality rate (a year)", "rate"),
    "monthly_testing_rate_3yr": Indicator("Testing rate (a month)", "rate"),
    "knowledge_of_status_pct_3yr": Indicator("Aware, 3-year mean (%)", "percent"),
}
