"""The methods: the structure that was chosen, the data that were fitted, and the baseline."""

from collections.abc import Iterator

from hivcal.data.completeness import COMPLETE, MARKS
from hivcal.data.indicators import CD4_COUNTS
from hivcal.models.self_testing.observations.rows import CARE, LATE, SIZES
from hivcal.models.self_testing.parameters.timeline import TREATMENT_YEAR
from hivcal.models.self_testing.report.publisher import only_shown
from hivcal.models.shared.results.plain_words import listed
from hivcal.models.shared.results.presentation import Results, hidden_in

EARLIER_MODEL = (
    "This fit is an earlier model's. Only its baseline and scenarios use today's projection. "
    "Fitting it again uses today's model, and the results may then change."
)

_PAPER = (
    "The model has the paper's four stages: acute, undiagnosed chronic, undiagnosed AIDS and "
    "diagnosed. Each stage's testing, mortality and transmission are ratios to one rate, as in "
    "its Supplement B."
)
_BANDS = (
    "After an acute stage, the undiagnosed pass through four bands of CD4 count (500 or more, 350 "
    "to 499, 200 to 349 and under 200) to an AIDS illness, which is diagnosed at once. They have "
    "routine tests at every stage, and symptoms prompt more as CD4 falls."
)
_HISTORIES = {
    "uncertain": "The share that starts in each band and the time spent in each have a joint "
    "prior that spans three published natural histories.",
    "ecdc": "The natural history is fixed at that of ECDC's HIV Modelling Tool.",
}
_TWO_GROUPS = (
    "People are frequent or infrequent testers. The share of each, the ratio of their routine "
    "testing, and how much each takes up self-tests and extra tests are uncertain."
)
_COUNTS = {
    "diagnoses": "diagnoses",
    "deaths": "deaths",
    "new_aids_cases": f"AIDS cases (before {TREATMENT_YEAR})",
}
_SHARES = {
    "aids_at_diagnosis": "an AIDS illness",
    "stage3_at_diagnosis": "stage 3",
    LATE: "late diagnosis (CD4 under 350 or AIDS)",
    "recent_at_diagnosis": "a recent result on an assay",
    "infected_abroad": "infection before arrival",
}
_ESTIMATES = {
    "incidence": "incidence",
    "transmission_rate_3yr": "the transmission rate",
    "prevalence": "prevalence",
    **dict.fromkeys(
        ("knowledge_of_status_pct", "knowledge_of_status_pct_3yr"), "knowledge of status"
    ),
}
_MEANS = {"mortality_rate_3yr": "mortality", "monthly_testing_rate_3yr": "testing"}
_SCENARIOS = (
    "Scenarios change the baseline's testing and keep its transmission for each infectious person. "
    "Self-tests' sensitivity and delay to diagnosis, and each stage's infectiousness, are drawn "
    "from their priors. The mean reduction is the average over the whole range of the sweep. Each "
    "draw's threshold is solved for; where no increase up to 10,000% is enough, it counts as "
    "infinite and stays in the interval."
)
_REPRODUCTION = (
    "The effective reproduction number is the number of infections that a new one causes, at the "
    "last fitted year's rates. The paper's formula for it takes every infection to be local, and "
    "the diagnosed to transmit until they die."
)


def is_earlier_model(results: Results) -> bool:
    return bool(results.posterior.attrs.get("earlier_model"))


def methods(results: Results) -> list[str]:
    if is_earlier_model(results):
        today = "The projection uses today's model, from that fit's last year."
        fit = [[EARLIER_MODEL, "Its fit is not described here."], [today, *_structure(results)]]
    else:
        fit = [[*_structure(results), *_curves(results)], [*_likelihood(results)]]
    scenarios = [[_SCENARIOS, _REPRODUCTION]] * ("r_t" in results.scenarios)
    return [" ".join(x) for x in (*fit, [*_baseline(results)], *scenarios)]


def _structure(results: Results) -> Iterator[str]:
    fit = results.fit
    if fit.structure == "paper":
        yield _PAPER
        return
    yield _BANDS
    if not is_earlier_model(results):
        yield _HISTORIES[fit.natural_history]
    yield _TWO_GROUPS if fit.has_two_groups else "All the undiagnosed in a band test at one rate."


def _curves(results: Results) -> Iterator[str]:
    has_sizes = "knowledge_of_status" in results.posterior
    tests = ["testing"] if results.fit.structure == "paper" else ["both kinds of testing"]
    smooth = ["Infections", *tests, *["mortality", "care", "viral suppression"] * has_sizes]
    yield f"{listed(smooth)} follow smooth curves over the years (Gaussian processes)."
    if results.posterior.sizes["geography"] > 1:
        yield "Areas are pooled about a typical one, and each curve has a part that all share."
    shocked = f"Testing{' and mortality also have' if has_sizes else ' also has'}"
    years = [str(x) for x in (2020, 2021) if x in results.posterior["year"]]
    pandemic = f", and in {listed(years)} a shock from COVID-19 of uncertain size" * bool(years)
    yield f"{shocked} small passing effects in each year{pandemic}."


def _likelihood(results: Results) -> Iterator[str]:
    given = set(results.fitted["indicator"])

    def among(words: dict[str, str]) -> str:
        return listed(list(dict.fromkeys(words[x] for x in words if x in given)))

    if counts := among(_COUNTS):
        yield f"Counts of {counts} are negative binomial."
    if shares := among(_SHARES):
        yield f"Among diagnoses, counts of {shares} are beta-binomial."
    if given & set(CD4_COUNTS):
        yield (
            "CD4 bands at diagnosis are beta-binomial among those with a count, and whose counts "
            f"are missing is {'random' if results.fit.natural_history == 'ecdc' else 'uncertain'}."
        )
    if care := among(dict(zip(CARE, ("care", "viral suppression"), strict=True))):
        yield f"Among the diagnosed, counts of {care} are beta-binomial."
    if given & set(SIZES) - {"prevalence"}:
        yield "The number of diagnosed people is taken as counted."
    if (results.fitted.query("indicator == 'diagnosed_prevalence'").duplicated("geography")).any():
        yield "Its yearly change is fitted, with net migration."
    if "previously_diagnosed" in given:
        yield "People first diagnosed elsewhere join the diagnosed, and are not new diagnoses."
    if "infected_abroad" in given:
        yield "Those infected before arrival join the undiagnosed, and are not local infections."
    if estimates := among(_ESTIMATES):
        yield (
            f"The publisher's estimates of {estimates} are lognormal, with their published limits "
            "or else the precision usual for their size. Their errors last across years and, "
            "through a bias of the method, across areas."
        )
    if given >= {"incidence", "diagnoses"}:
        yield "An estimate of incidence partly follows its year's count of diagnoses."
    if means := among(_MEANS):
        yield f"Three-year mean rates of {means} are lognormal."
    if "monthly_testing_rate_3yr" in given:
        yield "That of testing is fitted given the two estimates from which it was made."
    if only_shown(results):
        yield "Beside CD4 bands, a publisher's estimates are only shown: they use the same counts."
    if (results.fitted["status"] == "suppressed").any():
        yield "A suppressed figure with bounds is censored."
    yield from _late_reports(results)


def _late_reports(results: Results) -> Iterator[str]:
    rows, fitted = results.fitted if results.given is None else results.given, results.fitted
    rows = rows[rows["geography"].isin(fitted["geography"]) & rows["year"].isin(fitted["year"])]
    marks = rows[rows["indicator"].isin(MARKS) & (rows["value"] != COMPLETE)]
    has_share = marks["value"].notna() | hidden_in(marks)
    if len(years := sorted(set(marks.loc[~has_share, "year"]))):
        yield (
            f"Counts for {listed([*map(str, years)])} are preliminary, so an uncertain share of "
            "them is taken to be still to come."
        )
    if has_share.any() or any(x < 1 for x in results.fit.reported_shares):
        yield "Late reports are allowed for by the share reported so far, with an error."


def _baseline(results: Results) -> Iterator[str]:
    recent = min(results.settings.baseline_years, results.posterior.sizes["year"])
    years = f"last {recent} fitted years" if recent > 1 else "last fitted year"
    if results.fit.structure == "paper":
        yield f"As in the paper, the baseline freezes every rate at its mean over the {years}."
    else:
        yield (
            f"In the baseline, infections, testing, care and mortality start on their trends over "
            f"the {years}. Those trends fade, as does any passing shock, and uncertain drifts take "
            "over, which areas partly share. Transmission is whatever gives those infections. The "
            "diagnosed transmit unless they are virally suppressed, and in time cease to put "
            "others at risk."
        )
    yield "Projected counts include chance."
    if results.posterior.sizes["geography"] > 1:
        yield "A total over areas is summed in each draw."
