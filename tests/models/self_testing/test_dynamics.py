from dataclasses import replace

import numpy as np

from hivcal.models.self_testing.dynamics import ONE_GROUP, STAGES, UNDIAGNOSED, lab_detection
from hivcal.models.self_testing.observations.outputs import surveyed
from hivcal.models.shared.kernels.named_arrays import NamedArray
from tests.reference import lane
from tests.simulator import scaled

FACTORS = ("transmission_factor", "testing_factor", "mortality_factor")


def test_a_trajectory_matches_the_matrix_exponential(prior_draws, baseline):
    p, _, _, rates = prior_draws
    factors = np.random.default_rng(1).lognormal(0, 0.3, (3, 6, len(rates["migration"])))
    found = surveyed(p, rates, NamedArray(factors, ["row", "time"], FACTORS))
    for index, moving in enumerate(rates["migration"]):
        epidemic = lane(baseline, index)
        for year in range(6):
            current = scaled(epidemic, factors[:, year, index])
            current = replace(current, mortality=current.mortality - [0, 0, 0, moving])
            infections, end = current.project(years=1)
            own = [found[name][year, index] for name in (*STAGES, "infections")]
            np.testing.assert_allclose(own, [*end, infections], rtol=1e-8)
            epidemic = replace(epidemic, state=end)


def test_the_diagnosed_change_by_their_own_flows(prior_draws):
    p, _, _, rates = prior_draws
    x = surveyed(p, rates, NamedArray.of(dict.fromkeys(FACTORS, np.ones(4)), ["time"]))
    change = (x["diagnoses"] + x["migrants"] - x["deaths_from_diagnosed"]).sum(axis=0)
    np.testing.assert_allclose(x["diagnosed"][-1], rates["diagnosed"] + change, rtol=1e-12)


def test_equal_exit_rates_give_the_erlang_closed_form():
    rates = {f"{x}_{y}": 0.0 for x in ("transmission", "mortality", "detection") for y in STAGES}
    rates |= dict.fromkeys(("to_chronic", "to_aids", "detection_aids", "mortality_diagnosed"), 2.0)
    end = ONE_GROUP.epidemic.advance(
        dict(zip(STAGES, [1.0, 0, 0, 0], strict=True)), rates | {"migration": 0}
    )
    expected = np.exp(-2) * np.array([1, 2, 4 / 2, 8 / 6])
    np.testing.assert_allclose([end[stage] for stage in STAGES], expected, rtol=1e-10)


def test_stage_rates_average_to_the_overall_rates(prior_draws):
    _, effects, transmission, r = prior_draws

    def average(rate, stages):
        return np.average([*map(rate, stages)], axis=0, weights=[r[x] for x in stages])

    np.testing.assert_allclose(average(lambda x: r[f"transmission_{x}"], STAGES), transmission)
    dying = average(lambda x: r[f"mortality_{x}"], STAGES)
    np.testing.assert_allclose(dying, np.exp(effects["mortality_rate"]))
    hazard = average(lambda x: lab_detection(r, x), UNDIAGNOSED)
    np.testing.assert_allclose(hazard, np.exp(effects["diagnosis_hazard"]))
