import numpy as np
import pytest

from hivcal.models.self_testing.parameters import rates as parameters
from hivcal.models.shared.kernels.named_arrays import NamedArray

LANES = 400


@pytest.fixture(scope="session")
def prior_draws(priors):
    """Parameters, effects, the overall transmission rate and one group's rates.

    Scores are spread evenly over three standard deviations, so the priors' edges are well tried.
    """
    rng = np.random.default_rng(0)

    def scores():
        return rng.uniform(-3, 3, LANES)

    p = {name: prior.distribution.at_score(scores()) for name, prior in priors.items()}
    effects = {
        name: parameters.centre(p, name) + p[f"{name}_spread"] * scores() / 2
        for name in parameters.EFFECTS
        if name != "frequent_share"
    }
    # Past this, nearly everyone would be undiagnosed.
    most = np.exp(effects["infections_per_diagnosis"] + effects["diagnosis_hazard"])
    transmission = np.minimum(p["typical_transmission_rate"], most)
    rates = parameters.area_rates(p, effects, transmission, p["diagnosed_people"])
    return NamedArray.of(p), effects, transmission, NamedArray.of(rates)


@pytest.fixture(scope="session")
def baseline(prior_draws):
    p, _, _, rates = prior_draws
    return NamedArray.of({**p, **rates, **parameters.self_tests(p)})
