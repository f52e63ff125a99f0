import re

import numpy as np
import pytest
from scipy import stats

from hivcal import InputError
from hivcal.priors.distributions import parse
from hivcal.priors.entries import changed, priors_from


@pytest.mark.parametrize(
    ("allowed", "limits"), [("real", (-2, 1)), ("positive", (0.5, 7)), ("probability", (0.8, 0.99))]
)
def test_between_leaves_the_same_share_beyond_each_limit(allowed, limits):
    prior = parse("95% between {} and {}".format(*limits), allowed)
    np.testing.assert_allclose(prior.quantile([0.025, 0.975]), limits)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Normal(1, 2)", stats.norm(1, 2)),
        ("log-normal(sigma=0.5, mu=1)", stats.lognorm(0.5, scale=np.e)),
        ("beta(88, 8)", stats.beta(88, 8)),
        ("gamma(4, rate=2)", stats.gamma(4, scale=0.5)),
        ("uniform(2, 5)", stats.uniform(2, 3)),
        ("halfnormal(3)", stats.halfnorm(scale=3)),
    ],
)
def test_named_distributions_match_scipy(text, expected):
    points = [0.001, 0.3, 0.5, 0.999]
    np.testing.assert_allclose(parse(text, "real").quantile(points), expected.ppf(points))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("95% between 0.9 and 0.8", "first limit must be below"),
        ("95% between 0.9 and 1.2", "between 0 and 1"),
        ("normal(0.9, 0.1)", "impossible values"),
        ("beta(-1, 2)", "alpha must be above 0"),
        ("beta(2)", r"beta\(alpha, beta\)"),
        ("uniform(0.9, 0.1)", "lower must be below"),
        ("cauchy(0, 1)", "not a known distribution"),
        (92, "from 0 to 1"),
        ("nan", "not finite"),
        ("high", "not a number"),
        ({"unit": "%"}, "model needs 'probability'"),
        ({"sorce": "x"}, "Did you mean 'source'"),
        ({"source": ""}, "give its 'source'"),
    ],
)
def test_an_impossible_prior_is_refused_by_name(priors, change, message):
    with pytest.raises(InputError, match=f"mine.toml.*self_test_sensitivity.*{message}"):
        changed(priors, {"self_test_sensitivity": change}, "mine.toml")


def test_a_changed_value_does_not_keep_the_old_source(priors):
    name = "self_test_sensitivity"
    unsourced = changed(priors, {name: priors[name].model_dump() | {"prior": 0.5}}, "x")[name]
    assert unsourced.assumed
    assert "FDA" not in unsourced.source
    sourced = changed(priors, {name: {"prior": 0.5, "source": "Our study"}}, "x")[name]
    assert (sourced.assumed, sourced.source) == (False, "Our study")


def test_a_prior_needs_a_unit():
    with pytest.raises(InputError, match="'unit' is missing"):
        priors_from({"x": {"description": "", "prior": 1, "range": "real", "assumed": True}}, "f")


def test_bundled_priors_are_centred_where_their_sources_say(priors):
    stated = {
        name: float(found[1]) / float(found[2] or 1)
        for name, prior in priors.items()
        if (found := re.match(r"Centre: ([0-9.]+)(?: / ([0-9.]+))?", prior.source))
    }
    assert len(stated) > 10
    medians = {name: priors[name].distribution.median for name in stated}
    assert medians == pytest.approx(stated, rel=0.006)
