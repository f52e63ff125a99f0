"""The self-testing report's first page."""

from collections.abc import Iterator
from dataclasses import replace

import xarray as xr

from hivcal.data.small_counts import tally
from hivcal.models.self_testing.observations.rows import cautions
from hivcal.models.self_testing.report.courses import course
from hivcal.models.self_testing.report.kits import best_gain, shown_level
from hivcal.models.self_testing.report.methods import EARLIER_MODEL, is_earlier_model
from hivcal.models.self_testing.report.places import (
    Place,
    counting_imports,
    draws_of,
    hidden_note,
    together,
    unsettled,
)
from hivcal.models.self_testing.report.trends import so_far, to_come
from hivcal.models.self_testing.saved import ALL_AREAS, JUDGED, mostly_prior
from hivcal.models.self_testing.scenarios.kits import PRIORS
from hivcal.models.shared.results.assumed import assumptions
from hivcal.models.shared.results.plain_words import (
    BAND_KEY,
    BEST,
    about,
    balance,
    dollars,
    people,
    place_name,
    rise_or_fall,
)
from hivcal.models.shared.results.presentation import (
    Curve,
    Curves,
    Figure,
    FirstPage,
    Panel,
    Results,
    chance,
    interval,
    limits_of,
)
from hivcal.priors.entries import BUNDLED, read_priors

# The figure runs to this many times the programme's size.
_DRAWN = 5
_DEATHS = {"the death rate": ("deaths", "mortality_rate_3yr")}
_CARE = {"the share in care": ("in_care",), "the share virally suppressed": ("virally_suppressed",)}


def first_page(results: Results) -> FirstPage:
    page = _of_kits(results) if "r_t" in results.scenarios else _of_the_epidemic(results)
    return replace(page, alerts=[EARLIER_MODEL] * is_earlier_model(results))


def _where(areas: xr.DataArray) -> str:
    return place_name(str(areas.item())) if areas.size == 1 else f"the {areas.size} areas together"


def _standing(results: Results, place: Place, where: str = "") -> str:
    def last(name: str) -> str:
        return people(draws_of(results, name, place).isel(year=-1), results)

    infected = f"{last('infections')} people were newly infected"
    if counting_imports(results) >= set(place.areas):
        infected += f" here, and {last('imported_infections')} arrived with undiagnosed HIV"
    else:
        infected += ", counting any who were infected abroad"
    return (
        f"In {int(results.posterior['year'][-1])}{where}, {infected}. At the year's end, "
        f"{last('undiagnosed')} had HIV and did not know it."
    )


def _trends(results: Results, place: Place) -> Iterator[str]:
    said = []
    if past := so_far(results, place):
        said.append(
            f"Since {past.start}, yearly infections show {rise_or_fall(past.percent)}. The chance "
            f"that they fell is {chance(past.p_fall)}."
        )
    if future := to_come(results, place):
        said.append(
            f"With no new action, we project {rise_or_fall(future.percent)} by {future.end}."
        )
    yield from [" ".join(said)] * bool(said)


def _infections(results: Results, place: Place, title: str = "") -> Panel:
    curves = list(course(results, "infections", place, BEST))
    note = hidden_note(results, "infections", curves)
    return Panel("Year", "New infections", curves, title, level=0, note=note)


def _no_forecast(results: Results) -> str:
    if results.fit.structure == "paper":
        return "This is no forecast: it holds the spread of HIV, and testing, at recent levels."
    return "The years ahead are no promise: recent trends fade, and what follows is assumed."


def _what_the_data_lack(results: Results, place: Place) -> Iterator[str]:
    if any(mostly_prior(results.posterior, name) for name in JUDGED):
        where = ", in some areas" * (results.posterior.sizes["geography"] > 1)
        yield (
            f"The data say little about how fast HIV spreads, or how soon it is found{where}. "
            "That part rests mostly on assumptions."
        )
    elif cautions(results.fitted):
        yield "Nothing in these data counts the undiagnosed, so their number rests on assumptions."
    if unsettled(results, place):
        yield "The latest years largely carry on the earlier trend, and will be revised."


def _evidence(results: Results) -> str:
    settings, usual = results.settings, read_priors(BUNDLED / "self_testing.toml")
    own = {name for name in PRIORS if results.priors[name].prior != usual[name].prior}
    if settings.programme_kits:
        source = (
            f"your programme's {tally(settings.programme_diagnoses or 0, results.hide_below)} "
            f"diagnoses in {settings.programme_kits:,} kits"
        )
    elif "kit_positivity" in own:
        source = "the analyst's own figures"
    else:
        source = "US programmes elsewhere, mostly for gay and bisexual men"
    price = "the analyst's figure" if "kit_cost" in own else "assumed"
    return f"How many people a kit finds comes from {source}. Its price is {price}."


def _of_kits(results: Results) -> FirstPage:
    settings, found, level = results.settings, results.scenarios, shown_level(results)
    x, kits = level.sel(kit_geography=ALL_AREAS), int(level["kit_level"])
    fitted = results.fitted[results.fitted["geography"].isin(found["geography"].to_numpy())]
    years, where = f"{settings.years:g} years", _where(found["geography"])
    place = together(results, found["geography"].to_numpy().tolist())
    is_whole = len(place.areas) == found.sizes["geography"]
    answer = (
        f"{'In' if settings.kits else 'As an example: in'} {where}, posting {kits:,} kits a year "
        f"for {years} from {int(results.posterior['year'][-1]) + 1} would find "
        f"{about(x['extra_diagnoses_by_kits'])} people with HIV sooner, and prevent "
        f"{about(x['infections_averted_by_kits'])} infections in all. The kits would cost "
        f"{dollars(x['programme_cost_by_kits'] / settings.years)} a year."
    )
    choice = [
        f"Kits cost {dollars(x['cost_per_diagnosis_by_kits'])} for each person found, and "
        f"{dollars(x['cost_per_infection_averted_by_kits'])} for each infection prevented.",
        f"Most of those found would be diagnosed later anyway. After {years}, "
        f"{about(x['undiagnosed_reduction_by_kits'])} fewer people would be undiagnosed.",
        "Earlier care costs money, and prevented infections save it. For the health system, with "
        f"the kits and at today's value, the {years} bring {balance(x['net_cost_by_kits'])}. The "
        f"chance of a saving is {chance(float(x['p_saves_money_by_kits']))}.",
    ]
    if found.sizes["geography"] > 1:
        gain = best_gain(results)
        choice.append(
            "Each area gets kits in proportion to its diagnoses."
            + ("" if gain is None else f" The best split adds {about(gain)} infections prevented.")
        )
    mean = results.estimates("combined_incidence_reduction").iloc[0]
    return FirstPage(
        "What would posting HIV self-test kits change?",
        answer,
        [
            _standing(results, place, f", in {place.words}" * (not is_whole)),
            *_trends(results, place),
        ],
        choice,
        [
            "The chance that the kits lower infections at all is "
            f"{chance(float(x['p_averts_by_kits']))}. {_evidence(results)}",
            *assumptions(fitted, _DEATHS | _CARE),
            *_what_the_data_lack(results, place),
        ],
        [
            f"{_no_forecast(results)} Nor is this a case for less clinic testing, as self-tests "
            "miss the newest infections.",
            f"The technical report's fall in infections of {interval(mean, 1, '%')} is an average "
            "over a grid of many possible changes to testing, not the effect of any programme.",
        ],
        _figure(results, kits, _infections(results, place, place.title * (not is_whole))),
    )


def _figure(results: Results, kits: int, infections: Panel) -> Figure:
    averted = results.scenarios["infections_averted_by_kits"].sel(kit_geography=ALL_AREAS)
    rows = limits_of(averted.sel(kit_level=slice(_DRAWN * kits)))
    label = f"Infections prevented in {results.settings.years:g} years"
    returns = Panel("Kits posted a year", label, [Curve(BEST, rows)])
    caption = (
        "New infections in each year, past and projected; and what kits would prevent. Each "
        "further kit prevents less, as fewer people are left to find."
    )
    return Figure("first_page", caption, Curves([infections, returns], key=BAND_KEY))


def _of_the_epidemic(results: Results) -> FirstPage:
    place, posterior = together(results), results.posterior
    standing = list(_trends(results, place))
    if not place.is_total:
        wait = about(results.estimates("years_to_diagnosis").loc[place.areas[0]])
        standing.append(
            f"At the last year's level of testing, people wait {wait} years for diagnosis on "
            "average."
        )
    if (areas := posterior.sizes["geography"]) > 1:
        standing.append(f"The technical report has each of the {areas:,} areas or groups.")
    return FirstPage(
        "How many people are being infected with HIV, and how many are undiagnosed?",
        f"For {place.words}: {_standing(results, place)}",
        standing,
        [
            "These data cannot show what self-tests would change. That needs the number living "
            "with diagnosed HIV, in a population whose members mostly infect one another."
        ],
        [
            "Infections are not counted, but worked out from diagnoses, which come years later.",
            *assumptions(results.fitted, _DEATHS if "mortality_rate" in posterior else {}),
            *_what_the_data_lack(results, place),
        ],
        [f"A rise or fall within the shaded range may not be real. {_no_forecast(results)}"],
        Figure(
            "first_page",
            "New infections in each year, past and projected.",
            Curves([_infections(results, place)], key=BAND_KEY),
        ),
    )
