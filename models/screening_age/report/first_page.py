"""The screening report's first page."""

from hivcal.models.screening_age.observations.population import gaps
from hivcal.models.screening_age.report.figures import LIKELY, spans
from hivcal.models.shared.results.assumed import for_want_of_data
from hivcal.models.shared.results.plain_words import BAND_KEY, BEST, about, place_name
from hivcal.models.shared.results.presentation import (
    Curve,
    Curves,
    Figure,
    FirstPage,
    Panel,
    Results,
    limits_of,
)

_GROUPS = {"msm": "men who have sex with men", "women": "women"}


def first_page(results: Results) -> FirstPage:
    found, settings = results.scenarios, results.settings
    hidden, ill = (found.sel(outcome=x) for x in ("undiagnosed_years", "symptomatic_cases"))
    years, cases = (
        about(found[name] * found[f"{name}_reduction"] / 100)
        for name in ("undiagnosed_years", "symptomatic_cases")
    )
    good, year = spans(hidden["p_near_best"] >= LIKELY), results.fitted["year"].max()
    nearly = f"Ages {good} are very likely" if good != "none" else "No one age is very likely"
    standing = []
    for group, words in _GROUPS.items():
        curve = limits_of(found["incidence_curve"].sel(group=group))
        peak = curve.iloc[curve["median"].argmax()]
        standing.append(
            f"Among {words}, new infections peak at about age {peak.name}, at {about(peak)} "
            "a year for each 100,000."
        )
    beside = (
        "The test is added to all of today's testing."
        if settings.keep_other_testing
        else "The comparison is with no routine testing at all. Where there already is some, the "
        "gains are smaller."
    )
    benefit = Curve(BEST, limits_of(hidden["benefit"]))
    panel = Panel("Age at the test", "Fall in years spent undiagnosed (%)", [benefit])
    return FirstPage(
        "At what age does one routine HIV test for everyone do most good?",
        f"In {place_name(results.fitted['geography'].iloc[0])}, on figures up to {year}, the best "
        f"age for one test is {about(hidden['optimal_age'])}. A test then cuts the time that "
        f"people have HIV without knowing it by "
        f"{about(found['undiagnosed_years_reduction'], '%')}.",
        standing,
        [
            f"Summed over 100,000 people from age 16 to 64, that test spares {years} years of "
            "undiagnosed HIV.",
            f"If the aim is instead to prevent illness, the best age is {about(ill['optimal_age'])}"
            f". Then {cases} fewer of the 100,000 would first learn of their HIV by falling ill.",
            f"At age {about(found['optimal_age'].sel(outcome='positivity'))}, the most tests would "
            f"be positive: {about(1e3 * found['positivity'])} in 100,000.",
        ],
        [
            f"{nearly} to give at least {1 - settings.near_best:.0%} of the greatest cut in "
            "undiagnosed time.",
            "The data cannot tell how many would be offered the test, accept it and enter care. "
            "Those come from studies elsewhere, and the gains are in proportion to them.",
            *for_want_of_data(list(gaps(results.fitted))),
        ],
        [
            "The data come in wide age bands, so they cannot pick out a single year of age. "
            "Nothing here says that people at high risk should test only once.",
            f"{beside} Infections prevented and costs are not counted.",
        ],
        Figure(
            "first_page",
            "What one routine test gains, by the age at which it is offered.",
            Curves([panel], key=BAND_KEY),
        ),
    )
