"""The outbreak report's first page."""

from hivcal.models.outbreak.scenarios.plan import ACTUAL, Plan
from hivcal.models.shared.results.plain_words import BAND_KEY, about, place_name
from hivcal.models.shared.results.presentation import (
    Curve,
    Curves,
    Figure,
    FirstPage,
    Panel,
    Results,
    chance,
    limits_of,
)

_MOST_DATES = 3
_WORSE = (
    "On average an earlier response comes out worse, so the dates given for the real one may be "
    "wrong. Ask the analyst to check them."
)


def sooner_is_worse(results: Results, plan: Plan) -> bool:
    """A counterfactual holds its diagnosis rate, while the real one may have gone on rising."""
    sooner = [x for x, day in plan.named.items() if day is not None and day < plan.record.response]
    return any(results.estimates("infections_averted", x)["mean"].iloc[0] < 0 for x in sooner)


def first_page(results: Results, plan: Plan) -> FirstPage | None:
    """An older sweep's results are too sure to pass on."""
    found, record = results.scenarios, plan.record
    if "p_small" not in found:
        return None

    def date(day: int) -> str:
        return f"{record.date(day).day} {record.date(day):%B %Y}"

    starts = {name: date(day) for name, day in plan.named.items() if day is not None}
    name, actual = list(starts)[-1], found.sel(scenario=ACTUAL)
    chosen, small = found.sel(scenario=name), results.settings.small_outbreak
    too_soon = 1 - float(chosen["p_arrived"])
    dating = (
        "Tests for recent infection show roughly when people were infected."
        if record.has_recency
        else "Nothing in these data shows when people were infected. Every figure rests on an "
        "assumed wait for diagnosis."
    )
    labels = {ACTUAL: "As it happened", name: f"With a response on {starts[name]}"}
    curves = [
        Curve(y, limits_of(found["infected_course"].sel(scenario=x))) for x, y in labels.items()
    ]
    return FirstPage(
        "What would an earlier response to this HIV outbreak have changed?",
        f"In {place_name(results.fitted['geography'].iloc[0])}, the same response begun on "
        f"{starts[name]}, in place of {date(record.response)}, would have prevented "
        f"{about(chosen['infections_averted'])} of the {about(actual['cumulative_infections'])} "
        f"infections up to {date(record.end)}."
        + f" The chance that HIV had not yet arrived by the earlier date is {chance(too_soon)}."
        * (too_soon >= 0.01),
        [
            f"On {date(record.end)}, {about(actual['undiagnosed_course'].isel(date=-1))} people "
            f"were still undiagnosed. At the peak, {about(actual['peak_undiagnosed'])} were."
        ],
        [
            *(
                f"With a response on {when}, {about(x['cumulative_infections'])} would have been "
                f"infected. The chance of {small:,} or fewer is {chance(float(x['p_small']))}."
                for scenario, when in list(starts.items())[-_MOST_DATES:]
                for x in [found.sel(scenario=scenario)]
            ),
            f"From {date(plan.a_year_sooner)} until the real response, each month "
            f"of delay cost {about(found['cost_of_delay'])} infections on average.",
        ],
        [
            *[_WORSE] * sooner_is_worse(results, plan),
            f"{dating} The ranges allow for chance in who is infected.",
            "The data cannot tell which part of the response worked, or how far the spread would "
            "have slowed anyway. The worst case for an earlier response rests on that.",
        ],
        [
            "This does not show that anyone could have known sooner. It assumes that an earlier "
            "response works as well as the real one, even with few cases or none to raise alarm.",
            "It is no forecast, for this outbreak or another.",
        ],
        Figure(
            "first_page",
            "People infected, as it happened and with the other date of response.",
            Curves([Panel("", "People infected so far", curves)], key=BAND_KEY),
        ),
    )
