"""The self-testing report's first page."""

from collections.abc import Iterator

import xarray as xr

from hivcal.data.small_counts import tally
from hivcal.models.self_testing.observations.rows import cautions
from hivcal.models.self_testing.report.kits import best_gain, shown_level
from hivcal.models.self_testing.report.methods import is_back_calculation
from hivcal.models.self_testing.report.standing import by_size, hidden_note, yearly_curve
from hivcal.models.self_testing.saved import JUDGED, mostly_prior
from hivcal.models.self_testing.scenarios.kit_splits import ALL_AREAS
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
    return _of_kits(results) if "r_t" in results.scenarios else _of_the_epidemic(results)


def _where(areas: xr.DataArray) -> str:
    return place_name(str(areas.item())) if areas.size == 1 else f"the {areas.size} areas together"


def _standing(results: Results, areas: list[str]) -> Iterator[str]:
    posterior = results.posterior
    last = posterior[["infections", "undiagnosed"]].isel(year=-1).sel(geography=areas)
    total, year = last.sum("geography"), int(posterior["year"][-1])
    infected, undiagnosed = (people(total[x], results) for x in ("infections", "undiagnosed"))
    yield f"In {year}, {infected} people were newly infected."
    yield f"At the end of {year}, {undiagnosed} people had HIV and did not know it."


def _what_the_data_lack(results: Results) -> Iterator[str]:
    if any(mostly_prior(results.posterior, name) for name in JUDGED):
        where = ", in some areas" * (results.posterior.sizes["geography"] > 1)
        yield (
            f"The data say little about how fast HIV spreads, or how soon it is found{where}. "
            "That part rests mostly on assumptions."
        )
    elif cautions(results.fitted):
        yield "Nothing in these data counts the undiagnosed, so their number rests on assumptions."
    if is_back_calculation(results.posterior):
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
        list(_standing(results, found["geography"].to_numpy().tolist())),
        choice,
        [
            "The chance that the kits lower infections at all is "
            f"{chance(float(x['p_averts_by_kits']))}. {_evidence(results)}",
            *assumptions(fitted, _DEATHS | _CARE),
            *_what_the_data_lack(results),
        ],
        [
            "This is no forecast: it holds the spread of HIV, and other testing, at recent levels. "
            "Nor is it a case for less clinic testing, as self-tests miss the newest infections.",
            f"The technical report's fall in infections of {interval(mean, 1, '%')} is an average "
            "over a grid of many possible changes to testing, not the effect of any programme.",
        ],
        _returns(results, kits),
    )


def _returns(results: Results, kits: int) -> Figure:
    averted = results.scenarios["infections_averted_by_kits"].sel(kit_geography=ALL_AREAS)
    rows = limits_of(averted.sel(kit_level=slice(_DRAWN * kits)))
    label = f"Infections prevented in {results.settings.years:g} years"
    plot = Curves([Panel("Kits posted a year", label, [Curve(BEST, rows)])], key=BAND_KEY)
    caption = "Each further kit prevents less, as fewer people are left for the kits to find."
    return Figure("first_page", caption, plot)


def _of_the_epidemic(results: Results) -> FirstPage:
    """Groups may overlap, so only the largest is given."""
    area = by_size(results)[0]
    posterior = results.posterior
    others = posterior.sizes["geography"] - 1
    yearly = [Curve(BEST, yearly_curve(results, "infections", area))]
    panel = Panel("Year", "New infections", yearly, note=hidden_note(results, "infections", yearly))
    wait = about(results.estimates("years_to_diagnosis").loc[area])
    return FirstPage(
        "How many people are being infected with HIV, and how many are undiagnosed?",
        f"For {place_name(area)}: {' '.join(_standing(results, [area]))}",
        [
            f"At that year's level of testing, people wait {wait} years for diagnosis on average.",
            *[f"The technical report has {others} other area(s) or group(s)."] * bool(others),
        ],
        [
            "These data cannot show what self-tests would change. That needs the number living "
            "with diagnosed HIV, in a population whose members mostly infect one another."
        ],
        [
            "Infections are not counted, but worked out from diagnoses, which come years later.",
            # Back-calculation needs no deaths of the diagnosed to give these results.
            *assumptions(results.fitted, {} if is_back_calculation(posterior) else _DEATHS),
            *_what_the_data_lack(results),
        ],
        ["A rise or fall within the shaded range may not be real, and none is a forecast."],
        Figure(
            "first_page",
            "New infections in each year.",
            Curves([panel], key=BAND_KEY),
        ),
    )
