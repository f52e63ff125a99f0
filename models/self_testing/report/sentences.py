"""The self-testing report's sentences."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hivcal.models.self_testing.report import kits, standing
from hivcal.models.self_testing.report import methods as cd4
from hivcal.models.self_testing.report.explorer import explorers
from hivcal.models.self_testing.report.figures import figures, tables, typical_by_year
from hivcal.models.self_testing.report.first_page import first_page
from hivcal.models.self_testing.report.methods import is_back_calculation
from hivcal.models.self_testing.scenarios import closed
from hivcal.models.self_testing.settings import scenario_name
from hivcal.models.shared.results.precision import UNMEASURED
from hivcal.models.shared.results.presentation import (
    Presentation,
    Results,
    Shareable,
    chance,
    interval,
    limits_of,
    number,
)
from hivcal.models.shared.results.quantities import flat_draws, statistics

# Fewer areas than this say nothing about an association.
_ENOUGH_TO_CORRELATE = 8
# A yearly change of surely more than this percentage is worth a sentence.
_UNUSUAL = 5

_METHODS = (
    "The model follows people with HIV through acute, undiagnosed chronic, undiagnosed AIDS and "
    "diagnosed stages. Each stage's transmission, testing and mortality rate is derived from the "
    "area's overall rate and shared multipliers, as in the paper's Supplement B. Areas are pooled "
    "around common means, and rates have a trend in each area and yearly effects shared by all.",
    "Counts have negative binomial or beta-binomial likelihoods. Diagnosed prevalence is fitted "
    "as a yearly change, with net migration. A suppressed figure with bounds is censored. "
    "Estimates are lognormal with their published limits, "
    "or with the precision usual for their size where they have none; their errors are correlated "
    "across years, between kinds and, through a bias of the method, across areas. A three-year "
    "testing rate is made from the same estimates as the transmission rate and knowledge of "
    "status, so it is fitted, and predicted, given those two.",
    "Scenarios start from the last fitted state, with the mean rates of the last {baseline_years} "
    "fitted years or as many as there are, and no migration. Self-test sensitivity and the delay "
    "to diagnosis are drawn from their priors. The mean reduction is the average over the whole "
    "range of the sweep. Each draw's threshold is solved for; where no increase up to 10,000% is "
    "enough, it counts as infinite and stays in the interval.",
)
_TWO_GROUPS = (
    "Until symptoms, people are frequent or infrequent testers. Each area's share of the two, the "
    "ratio of their rates, and how much each takes up self-tests and extra tests are uncertain."
)
_FITTED_ERRORS = (
    "The scale of areas' lasting errors in estimates is fitted. An estimate of incidence partly "
    "follows its year's count of diagnoses. It is left out where nothing else counts the "
    "undiagnosed. Each area records stage 3 to its own degree, and its hazard of diagnosis may "
    "stand far from the others'. Its trend in testing may go with its transmission rate."
)
_LIMITS = (
    "Surveillance data say almost nothing about how infectious each stage is, and nothing about "
    "self-tests. Those parts of each interval come from the priors.",
    "More testing is assumed to reach the undiagnosed as much as anyone else, and everyone with a "
    "positive self-test is diagnosed in the end.",
    "Areas share the multipliers, so their results move together. Compare areas by their ranks, "
    "not by whether their intervals overlap.",
    "The model does not suit outbreaks, or populations where most people at risk have HIV.",
)
# Rates, shares and ranks. `baseline_infections` follows the estimates of incidence that were given.
_SHAREABLE = (
    *("mean_incidence_reduction", "combined_incidence_reduction", "incidence_reduction"),
    *("incidence_reduction_rank", "threshold_testing", "threshold_rank", "awareness_change"),
    *("r_t", "r_awareness", "transmission_rate", "testing_rate", "mortality_rate"),
    *("p_acute_given_undiagnosed", "p_aids_given_undiagnosed", "years_to_aids"),
    *("knowledge_of_status", "years_to_diagnosis", "frequent_share"),
)
_SHAREABLE_EXHIBITS = (
    *("incidence_reduction", "thresholds", "sweep", "reduction_drivers", "threshold_drivers"),
    *("rates_by_year", "baseline_rates", "results_by_area", "incidence_reduction_by_scenario"),
    *("awareness_change_by_scenario", "harm_by_scenario", "reproduction_numbers", "linearisation"),
    "from_the_paper",
)


def present(results: Results) -> Presentation:
    results = _with_comparable_published(results)
    reasons = closed.withheld(results.posterior, results.fitted, results.fit.closed_groups)
    is_swept, has_cd4 = "r_t" in results.scenarios, is_back_calculation(results.posterior)
    parts = (_benefit, _risk, _drivers, _unusual_years, _against_published, _linearisation)
    findings = [x for part in (*parts * is_swept, _one_group) for x in part(results)]
    findings[:0] = closed.explained(reasons)
    methods = [text.format(**dict(results.settings)) for text in _METHODS]
    if has_cd4:
        methods[:2] = cd4.methods(results.fit)
    methods[1:1] = [_TWO_GROUPS] * (results.fit.testing_groups == 2)
    methods[-1:-1] = [_FITTED_ERRORS] * (not has_cd4)
    methods = methods if is_swept else methods[:-1]
    # With no scenarios, the headline results are numbers of people.
    quantities = {*_SHAREABLE, *results.priors}
    explorer, shared = explorers(results) if is_swept else (None, None)
    shareable = Shareable(findings, methods, _SHAREABLE_EXHIBITS, quantities, is_swept, shared)
    has_kits, has_split = "kit_level" in results.scenarios, kits.best_gain(results) is not None
    return Presentation(
        [*standing.sentences(results), *kits.sentences(results), *findings],
        methods + [kits.METHODS.format(**dict(results.settings))] * has_kits,
        [*cd4.LIMITS * has_cd4, *_LIMITS * is_swept, *[kits.LIMIT] * has_split],
        [*(figures(results) if is_swept else ()), *standing.figures(results)],
        [*kits.tables(results), *(tables(results) if is_swept else ()), *standing.tables(results)],
        shareable,
        first_page(results),
        explorer,
    )


def _one_group(results: Results) -> Iterator[str]:
    if results.fit.testing_groups == 1:
        yield (
            "This fit has the paper's structure, in which all the undiagnosed test at one rate. "
            "Where they do not, its intervals can miss. For frequent and infrequent testers, set "
            "fit.testing_groups = 2."
        )


def _with_comparable_published(results: Results) -> Results:
    """Published values are for ten years and the whole square, and are dropped for other sweeps."""
    settings, unlike = results.settings, set()
    axes = (settings.self_test_shares, settings.testing_increases)
    if settings.years != 10 or any((axis[0], axis[-1]) != (0, 1) for axis in axes):
        unlike.add("mean_incidence_reduction")
    if settings.years != 10:
        unlike.add("threshold_testing")
    return replace(
        results, published=results.published[~results.published["quantity"].isin(unlike)]
    )


def _benefit(results: Results) -> Iterator[str]:
    settings = results.settings
    shares, increases = settings.self_test_shares, settings.testing_increases
    reduction = results.estimates("mean_incidence_reduction").sort_values("median")
    combined = results.estimates("combined_incidence_reduction").iloc[0]
    where = f"the {len(reduction)} areas together" if len(reduction) > 1 else reduction.index[0]
    yield (
        f"Averaged over a grid of scenarios, in which self-tests make up {shares[0]:.0%} to "
        f"{shares[-1]:.0%} of tests and testing rises by {increases[0]:.0%} to "
        f"{increases[-1]:.0%}, the reduction in new infections over {settings.years:g} years in "
        f"{where} is {interval(combined, 1, '%')}. That average is no forecast of a programme."
        + standing.prior_note(results)
    )
    if len(reduction) > 1:
        ranks = results.estimates("incidence_reduction_rank")
        best, worst = reduction.index[-1], reduction.index[0]
        yield (
            f"The reduction is largest in {best}, at {interval(reduction.loc[best], 1, '%')}, and "
            f"smallest in {worst}, at {interval(reduction.loc[worst], 1, '%')}. Their ranks are "
            f"{interval(ranks.loc[best], 0)} and {interval(ranks.loc[worst], 0)}."
        )


def _risk(results: Results) -> Iterator[str]:
    share = results.settings.threshold_shares[-1]
    scenario = scenario_name(share)
    threshold = results.estimates("threshold_testing", scenario).sort_values("median")
    at_share = results.scenarios.sel(threshold_scenario=scenario)
    if len(threshold) > 1:
        needed = (
            f"ranges from {interval(threshold.iloc[0], 1, '%')} in {threshold.index[0]} to "
            f"{interval(threshold.iloc[-1], 1, '%')} in {threshold.index[-1]}"
        )
    else:
        needed = f"is {interval(threshold.iloc[0], 1, '%')}"
    rises = np.mean(flat_draws(at_share["threshold_testing"]) > 0, axis=-1)
    odds = dict.fromkeys(map(chance, (rises.min(), rises.max())))
    yield (
        f"If self-tests make up {share:.0%} of tests and testing does not rise, the probability "
        f"that incidence rises is {' to '.join(odds)}. The increase in testing that prevents "
        f"this {needed}. Both rest mostly on the priors for the acute stage and for self-tests, "
        "of which surveillance says almost nothing."
    )
    safe, none = float(at_share["safe_testing_increase"].max()), at_share["p_no_threshold"]
    if np.isfinite(safe):
        # Rounded up, so that the stated figure is itself safe.
        yield (
            f"At that share, {np.ceil(safe):,.0f}% more testing does no harm with at least 95% "
            f"probability{' in each area' if len(threshold) > 1 else ''}."
        )
    if none.max() > 0:
        where = f"is highest in {none.to_series().idxmax()}, where it " * (len(threshold) > 1)
        yield (
            "It is possible that no increase in testing is enough at that share. The probability "
            f"{where}is {chance(float(none.max()))}."
        )
    ranks = results.estimates("threshold_rank")
    if len(ranks) > 1 and ranks["lower"].max() < ranks["upper"].min():
        yield (
            "These data cannot say which areas have the higher thresholds: every area's rank "
            "interval overlaps every other's."
        )


def _drivers(results: Results) -> Iterator[str]:
    if results.scenarios.sizes["geography"] < _ENOUGH_TO_CORRELATE:
        return

    def correlation(name: str) -> str:
        pair = [flat_draws(results.scenarios[x]) for x in (name, "mean_incidence_reduction")]
        x, y = ((draws - draws.mean(axis=0)) / draws.std(axis=0) for draws in pair)
        _, median, lower, upper = statistics(np.mean(x * y, axis=0))
        return interval({"median": median, "lower": lower, "upper": upper} | UNMEASURED, 2)

    yield (
        "Across areas, the reduction's correlation with the awareness reproduction number is "
        f"{correlation('r_awareness')}, and with the effective reproduction number "
        f"{correlation('r_t')}."
    )


def _unusual_years(results: Results) -> Iterator[str]:
    for name in () if is_back_calculation(results.posterior) else ("testing", "mortality"):
        if (rate := typical_by_year(results, f"{name}_rate")) is None:
            return
        change = limits_of(100 * (rate / rate.shift(year=1) - 1).isel(year=slice(1, None)))
        sure = change[(change["lower"] > _UNUSUAL) | (change["upper"] < -_UNUSUAL)]
        if len(sure):
            years = " and ".join(f"{interval(x, 0, '%')} in {year}" for year, x in sure.iterrows())
            yield f"Against the year before, the average {name} rate changed by {years}."


def _against_published(results: Results) -> Iterator[str]:
    reduction = results.estimates("mean_incidence_reduction").dropna(subset="published")
    if len(reduction):
        inside = reduction["published"].between(reduction["lower"], reduction["upper"])
        gap = (reduction["median"] - reduction["published"]).abs().mean()
        yield (
            f"The published reductions, which were not fitted, lie inside these intervals in "
            f"{inside.sum()} of {len(reduction)} areas, and differ from the medians by "
            f"{number(gap, 2)} points on average."
        )


def _linearisation(results: Results) -> Iterator[str]:
    limits = results.scenarios.sel(statistic=["lower", "upper"])
    reduction, infections = (
        float(abs(limits[name]).max())
        for name in ("linear_reduction_excess", "linear_infections_excess")
    )
    yield (
        "As a check on the linear model: letting the susceptible population run down changes the "
        f"reduction in the middle of the sweep by up to {number(reduction, 2)} points, and "
        f"baseline infections by up to {number(infections, 1, '%')}, at the widest 95% limit."
    )
