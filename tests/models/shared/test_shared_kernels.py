import numpy as np
import pytest

from hivcal.models.shared.fitting.prior_map import PRIOR_MAP, prior_table
from hivcal.models.shared.fitting.readout import READOUT, Ratio, Readout
from hivcal.models.shared.kernels.formula import Axes, stacked, traced
from hivcal.models.shared.results.quantities import statistics
from hivcal.priors.distributions import parse
from tests.gradients import assert_exact_gradient

PRIORS = ["normal(1, 2)", "lognormal(0, 1)", "beta(88, 8)", "gamma(0.5, 2)", "uniform(2, 5)", 0]


def test_the_prior_table_reproduces_each_quantile_function():
    distributions = [parse(text, "real") for text in PRIORS]
    scores = np.linspace(-5, 5, 333)
    for row, distribution in enumerate(distributions):
        values = PRIOR_MAP.forward(scores, np.full(len(scores), row), *prior_table(distributions))
        np.testing.assert_allclose(values, distribution.at_score(scores), rtol=1e-6)


def test_prior_table_gradient():
    table = prior_table([parse(text, "real") for text in PRIORS])
    scores = np.array([-7, 0.3, 1.7, -2.2, 0.05, 1, 6.5])
    assert_exact_gradient(PRIOR_MAP, [scores, np.array([0, 1, 2, 3, 4, 5, 0]), *table])


def test_readout_takes_ratios_of_sums():
    readout = Readout.of([Ratio({0: 1, 3: -2}, {}, 10), Ratio({1: 100}, {1: 1, 2: 1})])
    outputs = np.array([[1.0, 2], [6, 4]])
    assert READOUT.forward(outputs, *readout).tolist() == [3, 25]
    assert readout.for_draws(outputs[..., None]).tolist() == [[3], [25]]
    assert_exact_gradient(READOUT, [outputs, *readout])


def every_operation(p, grid, level, time):
    mixed = np.exp(-p["a"] * time) + np.log(grid[1]) / np.sqrt(level) - 2
    return [np.tanh(mixed) * mixed, 1 / (1 + p["b"] * p["b"]), grid[0], 3.0]


def test_a_traced_formula_matches_numpy_and_has_exact_gradients():
    rng = np.random.default_rng(1)
    inputs = [rng.uniform(0.5, 2, shape) for shape in (2, (2, 3, 4), 4, 3)]
    axes = [Axes("r", ["a", "b"]), Axes("rya"), Axes("a"), Axes("y")]
    kernel = traced(every_operation, axes, "rya", differentiable=3)
    p = dict(zip("ab", inputs[0], strict=True))
    expected = stacked(every_operation(p, inputs[1], inputs[2], inputs[3][:, None]))
    np.testing.assert_allclose(kernel.forward(*inputs), expected)
    assert_exact_gradient(kernel, inputs)


def test_a_formula_names_what_it_cannot_trace():
    with pytest.raises(TypeError, match="cannot use sin"):
        traced(np.sin, [Axes("a")], "a", 1)


def test_infinite_draws_stay_in_an_interval():
    draws = np.append(np.arange(1.0, 91), [np.inf] * 10)
    assert statistics(draws).tolist() == [np.inf, 50, 3, np.inf]
