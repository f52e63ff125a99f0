"""On a standard normal prior with one normal observation, where all is known in closed form."""

import numpy as np
import pytest
import xarray as xr

from hivcal.calibration.sensitivity import power_scaling
from hivcal.calibration.sensitivity.reweighting import trusted_weights
from hivcal.models.shared.results.conclusions import Headline
from hivcal.priors.entries import priors_from

ENTRY = {"description": "", "prior": "normal(0, 1)", "unit": "", "range": "real", "assumed": True}


def fitted(observed, error, seed=0):
    share = 1 / (1 + error**2)
    draws = np.random.default_rng(seed).normal(share * observed, np.sqrt(1 - share), 4000)
    return draws, {"prior": -(draws**2) / 2, "likelihood": -(((observed - draws) / error) ** 2) / 2}


def is_flagged(draws):
    posterior = xr.Dataset({"x": (("chain", "draw"), draws[None])})
    return power_scaling.conflicts(priors_from({"x": ENTRY}, ""), posterior)["conflict"].item()


@pytest.mark.parametrize(
    ("observed", "error", "diagnosis"),
    [
        (6, 1, power_scaling.CONFLICT),
        (1, 1, power_scaling.BOTH),
        (1, 0.05, power_scaling.DATA),
        (1, 20, power_scaling.PRIORS),
    ],
)
def test_each_kind_of_fit_is_told_apart(observed, error, diagnosis):
    draws, densities = fitted(observed, error)
    row = power_scaling.sensitivities([Headline("x", "x", "", draws)], densities).iloc[0]
    assert row["diagnosis"] == diagnosis
    assert row["pull"] == pytest.approx(-draws.mean() * draws.std(), abs=0.06)
    assert is_flagged(draws) == (diagnosis == power_scaling.CONFLICT)


def test_data_drawn_from_the_prior_are_seldom_flagged():
    observed = np.random.default_rng(0).normal(0, np.sqrt(2), 300)
    assert np.mean([is_flagged(fitted(x, 1)[0]) for x in observed]) < 0.03


def test_weights_give_the_scaled_posterior_or_are_refused():
    draws, densities = fitted(2, 1)
    weights, _ = trusted_weights(0.25 * densities["prior"], 4)
    assert weights @ draws == pytest.approx(2 / 2.25, abs=0.03)
    many = -(np.random.default_rng(0).normal(size=(500, 4000)) ** 2).sum(axis=0) / 2
    assert trusted_weights(-0.2 * many, 4)[0] is None
