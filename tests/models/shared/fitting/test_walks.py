import numpy as np
from scipy import stats

from hivcal.models.shared.fitting.statement import Statement
from hivcal.models.shared.fitting.walks import drawn_walk, guide_walk
from hivcal.models.shared.kernels.named_arrays import NamedArray

RNG, TIMES = np.random.default_rng(0), 6
STEPS = {
    "kept": RNG.uniform(0.5, 1, TIMES),
    "spread": RNG.uniform(0.2, 1, TIMES),
    "guess": RNG.normal(size=TIMES),
    "weight": RNG.uniform(0, 30, TIMES),
}
SCORES = (np.eye(TIMES) - np.diag(STEPS["kept"][1:], -1)) / STEPS["spread"][:, None]


def test_standard_scores_give_the_posterior_that_the_guesses_imply():
    steps = NamedArray.of(STEPS, ["time"])
    guide_walk(m := Statement({}), "steps", np.eye(TIMES, TIMES + 1, 1), steps)
    walk = m.random_walk("steps", TIMES, m.fixed(STEPS["spread"]), m.fixed(STEPS["kept"]))
    mean, root = walk[:, 0], walk[:, 1:] - walk[:, :1]
    covariance = np.linalg.inv(SCORES.T @ SCORES + np.diag(STEPS["weight"]))
    np.testing.assert_allclose(mean, covariance @ (STEPS["weight"] * STEPS["guess"]))
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-12)
    prior = stats.multivariate_normal(cov=np.linalg.inv(SCORES.T @ SCORES)).logpdf(walk.T)
    density = sum(term().sum(axis=0) for term in m.log_priors.values())
    np.testing.assert_allclose(density, prior + np.linalg.slogdet(root)[1])


def test_prior_draws_have_independent_standard_steps():
    walks = drawn_walk({x: np.tile(y[:, None], 20_000) for x, y in STEPS.items()}, RNG)
    np.testing.assert_allclose(np.cov(SCORES @ walks), np.eye(TIMES), atol=0.03)
