import numpy as np
import pytest

from hivcal.models.self_testing import kernel, structure
from hivcal.models.self_testing.scenarios.projection import Baseline
from hivcal.models.shared.kernels.formula import stacked

LANES = 400


@pytest.fixture(scope="session")
def prior_draws(priors):
    """Parameters, effects, the overall transmission rate and the kernel's rates.

    Scores are spread evenly over three standard deviations, so the priors' edges are well tried.
    """
    rng = np.random.default_rng(0)

    def scores():
        return rng.uniform(-3, 3, LANES)

    p = {name: prior.distribution.at_score(scores()) for name, prior in priors.items()}
    effects = {
        name: structure.centre(p, name) + p[f"{name}_spread"] * scores() / 2
        for name in structure.EFFECTS
    }
    # Past this, nearly everyone would be undiagnosed.
    most = np.exp(effects["infections_per_diagnosis"] + effects["diagnosis_hazard"])
    transmission = np.minimum(p["typical_transmission_rate"], most)
    rates = stacked(structure.area_rates(p, effects, transmission, p["diagnosed_people"]))
    return p, effects, transmission, rates


@pytest.fixture(scope="session")
def baseline(prior_draws):
    p, _, _, rates = prior_draws
    lab = np.array([p["lab_sensitivity_acute"], p["lab_sensitivity"], p["lab_sensitivity"]])
    return Baseline(
        rates[kernel.START :][:4],
        rates[kernel.TRANSMISSION :][:4],
        rates[kernel.MORTALITY :][:4],
        rates[kernel.DETECTION :][:3] / lab,
        rates[kernel.TO_CHRONIC :][:2],
        lab,
        np.array([p["self_test_sensitivity_acute"], *[p["self_test_sensitivity"]] * 2]),
        np.array([*[p["self_test_delay_days"]] * 2, p["self_test_delay_days_aids"]]) / 365.25,
    )
