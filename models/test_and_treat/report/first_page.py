"""The test-and-treat report's first page."""

from hivcal.models.shared.results.assumed import assumptions
from hivcal.models.shared.results.plain_words import BAND_KEY, BEST, about, place_name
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
from hivcal.models.test_and_treat.scenarios.sweep import CURRENT

_EVIDENCE = {
    "how soon AIDS kills": ("aids_deaths",),
    "the size of the population": ("prevalence_pct",),
}


def first_page(results: Results) -> FirstPage:
    settings, found = results.settings, results.scenarios
    last, year = results.posterior.isel(year=-1), int(results.posterior["year"][-1])
    faster, rate = found.isel(scenario=-1), settings.scenarios[-1]
    against = "today's pace" if settings.comparator == CURRENT else "nobody starting treatment"
    pace = "nobody more were treated"
    if rate:
        pace = f"the average time from infection to treatment were {12 / rate:.0f} months"
    now, then = (float((x["r_c"] < 1).mean()) for x in (found.sel(scenario=CURRENT), faster))
    curve = Curve(BEST, limits_of(found["infections_averted_curve"]) / 1e3)
    label = f"Infections prevented in {settings.years} years (thousands)"
    panel = Panel("Starts of treatment a year, for each untreated person", label, [curve], level=0)
    return FirstPage(
        "Can faster testing and treatment end HIV?",
        f"In {place_name(results.fitted['geography'].iloc[0])}, if {pace}, the {settings.years} "
        f"years from {year + 1} would have {about(faster['infections_averted'])} fewer infections "
        f"than with {against}. The chance that HIV would then fade out over generations is "
        f"{chance(then)}, against {chance(now)} now.",
        [
            f"In {year}, {about(last['model_prevalence'])} people had HIV, and "
            f"{about(last['model_treatment_coverage_pct'], '%')} of them were on treatment.",
            f"That year, {about(last['model_incidence'])} people were newly infected.",
            "Counting the undiagnosed and those who drop out, the untreated now take "
            f"{about(1 / found['diagnosis_rate'])} years on average to reach lasting treatment, or "
            "less if they fall ill.",
        ],
        [
            f"New infections would fall by {about(faster['incidence_reduction'], '%')}.",
            f"At the end, {about(-faster['prevalence_change'], '%')} fewer people would have HIV. "
            "Treatment prevents infections, but also lengthens lives.",
            "HIV fades out only if each person with it infects fewer than one other.",
        ],
        [
            "National figures cannot tell how much of the past fall in infections came from "
            "treatment. How well it stops the spread is taken from other studies.",
            "The chance that HIV fades out also depends on how the model is built, which no range "
            "here allows for.",
            *assumptions(results.fitted, _EVIDENCE),
        ],
        [
            "Do not plan a programme on this alone. The model has no ages, sexes or risk groups, "
            "no other prevention and no costs.",
            f"This is no forecast: all else is held as it was in {year}.",
        ],
        Figure(
            "first_page",
            f"Infections prevented at each pace of treatment, against {against}. A pace of 1 is an "
            "average wait of a year, and 0.5 of two years.",
            Curves([panel], key=BAND_KEY),
        ),
    )
