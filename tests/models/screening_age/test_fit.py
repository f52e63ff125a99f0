import numpy as np
import pandas as pd
import pytest

import hivcal
from hivcal.outputs.text.checks import predictive_check
from tests.analyses import check_for_others, check_pages, check_sensitivity, check_validation
from tests.models.screening_age.transcription import AGES, paper
from tests.short_fit import percentiles, short_fit

pytestmark = pytest.mark.slow

SMALL = {"sweep.acceptances": [0.5, 1], "sweep.risk_based_levels": [0, 1]}
QUICK = SMALL | {"sampler.tune": 300, "sampler.target_accept": 0.8}
BANDS = [(16, 24), (25, 34), (35, 44), (45, 54), (55, 64)]
GROUPS = {
    ("male", "all MSM"): ("high", "low"),
    ("male", "not MSM"): ("msw",),
    ("female", ""): ("fem",),
}
ROUTES = ("targeted", "other", "symptoms", "partners")


@pytest.fixture(scope="module")
def nation(tmp_path_factory):
    return hivcal.run("screening-age", settings=SMALL, out=tmp_path_factory.mktemp("us") / "run")


def test_the_nation_passes_and_peaks_where_the_paper_does(nation):
    assert nation.passed
    rows = nation.summary.set_index(["quantity", "scenario"]).sort_index()
    assert 30 <= rows.loc[("optimal_age", "positivity"), "median"] <= 34
    assert 36 < rows.loc[("undiagnosed_years_risk_based_reduction", ""), "median"] < 69
    assert 41 < rows.loc[("symptomatic_cases_risk_based_reduction", ""), "median"] < 76
    found = nation.scenarios
    np.testing.assert_allclose(found["p_best"].sum("screening_age"), 1)
    assert (found["p_near_best"] >= found["p_best"]).all()
    gains = found["best_benefit_grid"].sel(statistic="median", outcome="undiagnosed_years")
    assert (gains.diff("acceptance") > 0).all()


def test_the_report_loads_and_its_figures_are_legible(nation):
    check_pages(nation)
    check_for_others(nation)


def test_the_sensitivity_page_has_the_runs_own_results(nation, tmp_path, no_drawing):
    check_sensitivity(nation, tmp_path, {"positivity": "", "undiagnosed_years_reduction": ""})


@pytest.mark.parametrize("county", ["King County, WA", "Philadelphia County, PA"])
def test_a_county_is_fitted_from_its_diagnoses_alone(county, tmp_path, no_drawing):
    run = hivcal.run("screening-age", geography=county, settings=SMALL, out=tmp_path / "run")
    assert run.passed
    assert set(run.data["geography"]) == {county}
    assert predictive_check(run)["inside"].mean() > 0.9


def simulated(peak, rng):
    """From the transcribed equations, with curves of incidence that hivcal's own cannot match."""

    def curve(height, at):
        return {
            a: height * ((a - 14) / (at - 14) * np.exp(1 - (a - 14) / (at - 14))) ** 2 for a in AGES
        }

    size = {"high": 490, "low": 1460, "msw": 48_050, "fem": 50_000}
    risk = {"high": curve(0.025, peak), "low": curve(0.005, peak)}
    risk |= {"msw": curve(1e-4, peak + 6), "fem": curve(2e-4, peak + 2)}
    shares = {"high": (0.65, 0.2, 0.15), "low": (0.48, 0.29, 0.23)}
    px = {
        (r, x): dict.fromkeys(AGES, share)
        for r, three in shares.items()
        for x, share in zip(("ann", "nann", "nev"), three, strict=True)
    }
    inputs = (size, risk, px, {a: 0.075 * (19 < a < 40) for a in AGES}, 3.5, 0.7, 0.03, 0.088)
    seen, rows = paper(*inputs, other=dict.fromkeys(AGES, 0.1)), []

    def count(names, groups, first, last):
        cells = [(x, r, a) for x in names for r in groups for a in range(first, last + 1)]
        return 10 * sum(seen[cell] for cell in cells)

    for first, last in BANDS:
        age = f"{first}-{last}"
        rows += [("residents", age, x, "", 5e5 * (last - first + 1)) for x in ("male", "female")]
        for stratum, groups in GROUPS.items():
            infections = count(["infected"], groups, first, last) * rng.lognormal(0, 0.1)
            rows.append(("incidence", age, *stratum, infections))
            rows.append(
                ("diagnoses", age, *stratum, rng.poisson(count(ROUTES, groups, first, last)))
            )
    columns = ["indicator", "age", "sex", "transmission_category", "value"]
    table = pd.DataFrame(rows, columns=columns)
    whole = int(table.query("indicator == 'diagnoses'")["value"].sum())
    late = rng.binomial(whole, count(["symptoms"], size, 16, 64) / count(ROUTES, size, 16, 64))
    row = {"indicator": "stage3_at_diagnosis", "age": "16-64", "value": late, "denominator": whole}
    table = pd.concat([table, pd.DataFrame([row])])

    usual, screened = paper(*inputs), [paper(*inputs, delta=a, rtcov=0.6) for a in AGES]
    positivity = [100 * x["positives"] / x["tests"] for x in screened]
    truth = {
        "optimal_age": AGES[np.argmax(positivity)] + 0.5,
        "positivity": max(positivity),
        "undiagnosed_years_reduction": 100 * (1 - min(x["YU"] for x in screened) / usual["YU"]),
        "symptomatic_cases_reduction": 100 * (1 - min(x["SY"] for x in screened) / usual["SY"]),
    }
    return table.assign(geography="Somewhere", year=2020, source="simulated"), truth


@pytest.mark.parametrize("peak", [23, 33])
def test_known_truth_is_recovered(peak):
    table, truth = simulated(peak, np.random.default_rng(peak))
    shares = {"acceptance": 0.6, "offered": 1, "linkage": 1}
    uptake = {f"priors.routine_{name}": share for name, share in shares.items()}
    _, sweep = short_fit("screening-age", [table], QUICK | uptake)
    results = sweep().sel(outcome="positivity")
    assert percentiles(results, truth).between(0.025, 0.975).all(), percentiles(results, truth)
    assert float(results["optimal_age"].median()) == pytest.approx(truth["optimal_age"], abs=3)


def test_a_replicate_validates(tmp_path, no_drawing):
    check_validation("screening-age", tmp_path, QUICK | {"sampler.draws": 200})
