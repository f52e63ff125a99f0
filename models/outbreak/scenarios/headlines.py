"""The outbreak model's headline results. Sooner is always better, so it informs no choice."""

from hivcal.models.outbreak.observations.rows import Record
from hivcal.models.outbreak.scenarios.plan import Plan, Scenario
from hivcal.models.outbreak.scenarios.replay import blocks_of
from hivcal.models.outbreak.scenarios.sweep import cost_of_delay, outcomes_of
from hivcal.models.shared.protocol import SweepInputs
from hivcal.models.shared.results.conclusions import Conclusions, Headline

GROUPS = {
    "Transmission": ("spread_rate", "population_ratio", "introduction_share", "chance"),
    "The response": ("removal_rate", "first_diagnosis_rate", "diagnosis_knots"),
}


def conclude(inputs: SweepInputs) -> Conclusions:
    record = Record(inputs.fitted, inputs.fit)
    plan, blocks = Plan(record, inputs.settings), blocks_of(inputs.posterior, record)
    start = [day for day in plan.named.values() if day is not None][-1]
    infections, peak = outcomes_of(plan, blocks, inputs.each, [[Scenario(), Scenario(start)]])[:, 0]
    return Conclusions(
        [
            Headline("cumulative_infections", "the number infected", "people", infections[0]),
            Headline("peak_undiagnosed", "the most undiagnosed at once", "people", peak[0]),
            Headline(
                "infections_averted",
                f"the number spared by a response on {record.date(start)}",
                "people",
                infections[0] - infections[1],
                level=0,
            ),
            Headline(
                "cost_of_delay",
                "the cost of delay",
                "infections a month",
                cost_of_delay(plan, blocks, inputs.each),
            ),
        ]
    )
