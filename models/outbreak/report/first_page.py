"""The outbreak report's first page."""

from collections.abc import Iterator

from hivcal.data.formats.dated import LONG_TERM, RECENT
from hivcal.models.outbreak.observations.rows import Record
from hivcal.models.outbreak.report.small_counts import Shown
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
    significant,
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


def _assumed(results: Results, record: Record, response: str) -> Iterator[str]:
    """What drives the results, and was not in the data or given by the analyst."""
    if not record.has_recency:
        yield (
            "Nothing in these data shows when people were infected. Every figure rests on an "
            "assumed wait for diagnosis."
        )
    elif record.recency["indicator"].isin([RECENT, LONG_TERM]).any():
        yield (
            "Tests for recent infection show roughly when people were infected. Recent is assumed "
            f"to mean within {results.fit.recency_window_days:g} days."
        )
    else:
        yield "The data show roughly when people were infected."
    if not results.fit.response_date:
        sign = "began" if record.response == record.first_case else "rose"
        yield (
            f"No date was given for the response. It is assumed to be {response}, when diagnoses "
            f"{sign}. Every comparison rests on that."
        )
    rates = results.priors["removal_rate"].distribution.quantile([0.975, 0.025])
    if rates.all():
        days = " to ".join(dict.fromkeys(significant(1 / rate, 0) for rate in rates))
        yield (
            f"The data say nothing of treatment. People are assumed to stop passing HIV on {days} "
            "days after diagnosis, on average."
        )


def first_page(results: Results, shown: Shown, plan: Plan) -> FirstPage:
    found, record = shown.scenarios, plan.record

    def date(day: int) -> str:
        return f"{record.date(day).day} {record.date(day):%B %Y}"

    starts = {name: date(day) for name, day in plan.named.items() if day is not None}
    name, actual = list(starts)[-1], found.sel(scenario=ACTUAL)
    chosen, small = found.sel(scenario=name), results.settings.small_outbreak
    too_soon = 1 - float(chosen["p_arrived"])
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
            f"On {date(shown.days[-1])}, {about(actual['undiagnosed_course'].isel(date=-1))} "
            f"people were still undiagnosed. At the peak, {about(actual['peak_undiagnosed'])} were."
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
            *_assumed(results, record, date(record.response)),
            "The ranges allow for chance in who is infected, so an earlier response can turn out "
            "worse by bad luck. The data cannot tell which part of the response worked, or how far "
            "the spread would have slowed anyway. The worst case rests on that.",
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
