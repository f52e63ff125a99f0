import numpy as np

from hivcal.models.shared.results.quantities import statistics


def test_infinite_draws_stay_in_an_interval():
    draws = np.append(np.arange(1.0, 91), [np.inf] * 10)
    assert statistics(draws).tolist() == [np.inf, 50, 3, np.inf]
