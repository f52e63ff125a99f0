"""Variance shares and values of information, against closed forms."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

from hivcal.calibration.sensitivity import drivers
from hivcal.models.shared.results.conclusions import Decision, Headline

DRAWS = 8000
WEIGHTS = np.array([1.0, 2.0, -1.0, 0.0])
COVARIANCE = np.array([[1, 0.6, 0, 0], [0.6, 1, 0.3, 0], [0, 0.3, 2, 0], [0, 0, 0, 1]])
GROUPS = {"first two": ("a", "b"), "last two": ("c", "d")}
PLACES = {"a": [0], "b": [1], "c": [2], "d": [3], "first two": [0, 1], "last two": [2, 3]}


def as_inputs(values, groups):
    draws = {name: (("chain", "draw"), x[None]) for name, x in zip("abcd", values, strict=False)}
    return drivers.inputs_of(xr.Dataset(draws), groups)


def result(values):
    return [Headline("y", "y", "", values)]


def shares(values, groups, y):
    return drivers.variance_shares(as_inputs(values, groups), result(y)).set_index("input")["share"]


@pytest.fixture(scope="module")
def gaussian():
    return np.random.default_rng(0).multivariate_normal(np.zeros(4), COVARIANCE, DRAWS).T


def explained_variance(places):
    shared = (COVARIANCE @ WEIGHTS)[places]
    return shared @ np.linalg.solve(COVARIANCE[np.ix_(places, places)], shared)


def normal_loss(mean, spread):
    """The mean of max(x, 0), less that of choosing blind."""
    if not spread:
        return 0
    return spread * stats.norm.pdf(mean / spread) - abs(mean) * stats.norm.sf(abs(mean) / spread)


def test_shares_of_correlated_gaussian_inputs(gaussian):
    total = WEIGHTS @ COVARIANCE @ WEIGHTS
    expected = {name: explained_variance(places) / total for name, places in PLACES.items()}
    assert shares(gaussian, GROUPS, WEIGHTS @ gaussian).to_dict() == pytest.approx(
        expected, abs=0.02
    )


def test_values_of_information_on_correlated_gaussian_inputs(gaussian):
    benefits = np.array([np.zeros(DRAWS), 0.8 + WEIGHTS @ gaussian])
    decision = Decision("whether", ["No", "Yes"], "", benefits)
    found = drivers.information_values(as_inputs(gaussian, GROUPS), decision)
    places = PLACES | {drivers.EVERYTHING: [0, 1, 2, 3]}
    expected = {x: normal_loss(0.8, np.sqrt(explained_variance(y))) for x, y in places.items()}
    assert found.set_index("input")["value"].to_dict() == pytest.approx(expected, abs=0.03)
    best = drivers.options_of(decision).iloc[0]
    assert best["option"] == "Yes"
    spread = np.sqrt(WEIGHTS @ COVARIANCE @ WEIGHTS)
    assert best["p_best"] == pytest.approx(stats.norm.cdf(0.8 / spread), abs=0.015)


def test_the_tornado_of_a_gaussian_input(gaussian):
    rows = drivers.tornado(as_inputs(gaussian, GROUPS), result(WEIGHTS @ gaussian))
    row = rows.set_index("input").loc["b"]
    assert [row["input_low"], row["input_high"]] == pytest.approx([-1.645, 1.645], abs=0.06)
    slope = (COVARIANCE @ WEIGHTS)[1]
    assert [row["when_low"], row["when_high"]] == pytest.approx([-1.73 * slope, 1.73 * slope], 0.06)


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


FIRST, SECOND, JOINT = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
PARTS = np.array([FIRST, SECOND, JOINT]) / (FIRST + SECOND + JOINT)


@pytest.fixture(scope="module")
def angles():
    """Evenly spread, so that the regression's error is not lost in the sample's own."""
    rng = np.random.default_rng(0)
    return np.pi * (2 * rng.permutation(stats.qmc.Halton(3, rng=rng).random(DRAWS)).T - 1)


def test_shares_of_the_ishigami_function(angles):
    found = shares(angles, {"pair": ("a", "c"), "alone": ("b",)}, ishigami(angles))
    expected = [PARTS[0], PARTS[1], 0, PARTS[0] + PARTS[2]]
    assert found[["a", "b", "c", "pair"]].tolist() == pytest.approx(expected, abs=0.01)


def test_values_of_information_on_the_ishigami_function(angles):
    """Given one input its mean is 3.5 plus a sine wave, whose top half averages height / pi."""
    decision = Decision(
        "whether", ["No", "Yes"], "", np.array([np.full(DRAWS, 3.5), ishigami(angles)])
    )
    found = drivers.information_values(as_inputs(angles, {"all": "abc"}), decision)
    expected = [(1 + 0.1 * np.pi**4 / 5) / np.pi, 3.5 / np.pi, 0]
    assert found.set_index("input")["value"][list("abc")].tolist() == pytest.approx(
        expected, abs=0.05
    )


def test_sobol_indices_of_the_ishigami_function():
    found = drivers.sobol_indices(lambda u: result(ishigami(np.pi * (2 * u - 1))), "abc", 4096, 0)
    assert found["first_order"].tolist() == pytest.approx([*PARTS[:2], 0], abs=0.02)
    assert found["total"].tolist() == pytest.approx([PARTS[0] + PARTS[2], *PARTS[1:]], abs=0.02)


def test_many_autocorrelated_inputs_explain_nothing_by_chance():
    noise = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(201, 4000)))
    many = [drivers.Input("areas", drivers.SINGLE, noise[1:])]
    assert drivers.variance_shares(many, result(noise[0]))["share"].item() < 0.02


def test_infinite_draws_are_ranked_not_dropped(gaussian):
    y = np.where(gaussian[0] > 2, np.inf, np.exp(gaussian[0]))
    assert shares(gaussian, GROUPS, y)[["a", "d"]].tolist() == pytest.approx([1, 0], abs=0.01)


def test_a_choice_that_is_always_best_makes_information_worthless(gaussian):
    decision = Decision("whether", ["No", "Yes"], "", np.array([gaussian[0], gaussian[0] + 1]))
    assert not drivers.information_values(as_inputs(gaussian, GROUPS), decision)["value"].any()


def test_one_far_draw_does_not_hide_what_drives_the_rest():
    cause = np.random.default_rng(0).standard_normal(2000)
    result = np.append(cause[:-1], 1e4)
    inputs = [drivers.Input("cause", drivers.SINGLE, cause[None])]
    assert drivers.variance_shares(inputs, [Headline("y", "y", "", result)])["share"].item() > 0.9
