"""Two groups of testers, against the matrices of the person-by-person worlds."""

import numpy as np
import pytest

from benchmarks.worlds import Area
from hivcal.data.errors import InputError
from hivcal.models.self_testing.dynamics import EARLY, STAGES, TWO_GROUPS, lab_detection
from hivcal.models.self_testing.parameters import rates as parameters
from hivcal.models.self_testing.scenarios import projection
from hivcal.models.shared.kernels.named_arrays import NamedArray
from hivcal.workflows.workflow import load_workflow

GROUPS = TWO_GROUPS.groups


def baseline_with(prior_draws, **changes):
    p, effects, transmission, _ = prior_draws
    p, frequent = {**p, **changes}, {"frequent_share": np.linspace(-2, 2, len(transmission))}
    rates = parameters.area_rates(p, effects | frequent, transmission, p["diagnosed_people"])
    return NamedArray.of({**p, **rates, **parameters.self_tests(p)})


def independent(r):
    def of(prefix, names=STAGES):
        return np.array([r[prefix + name] for name in names])

    tests = {"lab": "lab_sensitivity_", "self": "self_test_sensitivity_", "delay": "delay_"}
    area = Area(
        {name: of(prefix, STAGES[:3]) for name, prefix in tests.items()},
        of("", [f"{x}share" for x in GROUPS]),
        of("testing_", [f"{x}chronic" for x in GROUPS]),
        r["testing_aids"],
        of("transmission_"),
        of("mortality_"),
        of("to_", STAGES[1:3]),
    )
    return area, [*(r[x + y] for y in EARLY for x in GROUPS), r["aids"], 0, r["diagnosed"]]


def test_scenarios_thresholds_and_delays_match_scipy(prior_draws):
    baseline = baseline_with(prior_draws, infrequent_uptake_ratio=1).draws(slice(40))
    rates = projection.scenario_rates(baseline, 0, 0)
    found = [
        projection.project(baseline, [0.4], [0.7], 10)["infections"][0],
        100 * projection.thresholds(baseline, [1], 10)[0],
        projection.reproduction_numbers(baseline, 0, 0)[0],
        TWO_GROUPS.epidemic.years_until("diagnoses", rates),
    ]
    for draw, own in enumerate(np.transpose(found)):
        area, state = independent(baseline.draws(draw))
        new, moves = area.matrices()
        stay, entering = np.linalg.inv(moves[:-1, :-1]), np.append(area.shares, [0] * 4)
        delay = moves[-1, :-1] @ stay @ stay @ entering / (moves[-1, :-1] @ stay @ entering)
        r_t = np.abs(np.linalg.eigvals(new @ np.linalg.inv(moves))).max()
        expected = [area.infections(state, 0.4, 0.7), area.threshold(state), r_t, delay]
        np.testing.assert_allclose(own, expected, rtol=1e-4)


def test_groups_that_test_alike_are_one_group(prior_draws):
    alike = baseline_with(prior_draws, frequent_testing_ratio=1, infrequent_uptake_ratio=1)
    found, expected = (
        projection.project(x, [0.5], [0.2], 10).array
        for x in (alike, projection.as_one_group(alike))
    )
    np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_the_groups_add_up_and_average_to_the_overall_hazard(prior_draws):
    r, names = baseline_with(prior_draws), TWO_GROUPS.undiagnosed
    for stage in EARLY:
        np.testing.assert_allclose(sum(r[x + stage] for x in GROUPS), r[stage])
    hazard = sum(lab_detection(r, x) * r[x] for x in names) / sum(r[x] for x in names)
    np.testing.assert_allclose(hazard, np.exp(prior_draws[1]["diagnosis_hazard"]))
    chronic = sum(r[f"testing_{x}chronic"] * r[f"{x}chronic"] for x in GROUPS) / r["chronic"]
    np.testing.assert_allclose(chronic, r["testing_chronic"])


def test_unequal_uptake_keeps_the_overall_share_and_increase(prior_draws):
    r = baseline_with(prior_draws)
    tests = [r[f"{x}share"] * r[f"testing_{x}chronic"] for x in GROUPS]
    (share, more), (other_share, other_more) = projection._uptake(r, 0.3, 0.5).values()
    np.testing.assert_allclose(np.average([share, other_share], 0, tests), 0.3)
    np.testing.assert_allclose(np.average([more, other_more], 0, tests), 0.5)
    odds = other_share / (1 - other_share) / (share / (1 - share))
    np.testing.assert_allclose([odds, other_more / more], [r["infrequent_uptake_ratio"]] * 2)


def test_a_prior_that_the_structure_lacks_is_not_set_in_silence():
    with pytest.raises(InputError, match="no use for prior 'frequent_testing_ratio'"):
        load_workflow("ehe", {"fit.testing_groups": 1, "priors.frequent_testing_ratio": 3})
