"""The prior for the natural history, against the published ones that the simulator has."""

import numpy as np
import pytest
from scipy import optimize, stats

from hivcal.models.self_testing.parameters.natural_history import JOINT
from hivcal.models.self_testing.saved import of_the_epidemic
from tests import cd4_simulator
from tests.models.self_testing.unsampled import county, stated
from tests.short_fit import problem_of

# No prior holds a share of 1. Cori's 5.06 years under 200 end in death, not in an AIDS illness.
PUBLISHED = {
    name: (min(shares[0], 0.97), *years[:3], years[3] - 1.56 * (name == "cori"))
    for name, (shares, years) in cd4_simulator.MARKOV.items()
}


def years_to_illness(shares, years):
    return 0.2 + np.cumsum(shares) @ years


def test_each_published_history_has_a_fair_joint_density(priors):
    def score(name, value):
        return optimize.brentq(lambda x: priors[name].distribution.at_score(x) - value, -6, 6)

    scores = [list(map(score, JOINT.names, values)) for values in PUBLISHED.values()]
    assert np.abs(scores).max() < 1.96
    densities = stats.multivariate_normal(cov=JOINT.correlation).pdf(scores)
    assert densities.max() < 2 * densities.min()
    # Each is nearer the centre than most of the prior's own draws are.
    distances = np.einsum("hi,ij,hj->h", scores, np.linalg.inv(JOINT.correlation), scores)
    assert (stats.chi2(len(JOINT.names)).cdf(distances) < 0.5).all()


def test_each_published_time_to_aids_lies_in_the_central_90_percent_of_the_prior():
    problem = problem_of("surveillance", county())
    p = problem.shared.values(np.random.default_rng(0).normal(size=(problem.shared.size, 20_000)))
    left = np.cumprod([1 - p[f"cd4_start_{x[4:]}"] for x in cd4_simulator.BANDS[:3]], axis=0)
    years = np.array([p[f"cd4_years_{x[4:]}"] for x in cd4_simulator.BANDS])
    drawn = 0.2 + ((1 - left) * years[:3]).sum(axis=0) + years[3]
    published = [years_to_illness(cd4_simulator.MARKOV[x][0], y[1:]) for x, y in PUBLISHED.items()]
    low, high = np.quantile(drawn, [0.05, 0.95])
    assert low < min(published) < max(published) < high


def test_ecdcs_history_has_its_published_shares_and_times():
    x = stated(problem_of("surveillance", county(), **{"fit.natural_history": "ecdc"}), 1)[1]
    shares, years = cd4_simulator.MARKOV["ecdc"]
    for kind, expected in (("entry_", shares), ("fall_", np.reciprocal(years))):
        found = [y.item() for name, y in x.parameters.history.items() if name.startswith(kind)]
        assert found == pytest.approx(expected)
    saved = of_the_epidemic(x)["years_to_aids_illness"].item()
    assert saved == pytest.approx(years_to_illness(shares, years) - 0.2 + 2.9 / 12)
