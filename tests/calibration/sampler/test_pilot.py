import numpy as np
import pytest

from hivcal.calibration.sampler.pilot import stretch_from
from hivcal.calibration.sampler.stretch import Stretch
from tests.gradients import assert_exact_gradient

SIZE = 300


@pytest.fixture(scope="module")
def normal():
    """A root of its covariance, and fewer draws and gradients than it has axes."""
    rng = np.random.default_rng(0)
    directions = np.linalg.qr(rng.normal(size=(SIZE, 3)))[0]
    root = np.eye(SIZE) + directions * [4, -0.8, -0.7] @ directions.T
    root *= rng.lognormal(0, 2, (SIZE, 1))
    scores = rng.normal(size=(200, SIZE))
    return root, 5 + scores @ root.T, -scores @ np.linalg.inv(root)


def test_a_pilot_makes_a_normal_posterior_nearly_round(normal):
    root, points, gradients = normal
    stretch = stretch_from(points, gradients)
    assert np.linalg.cond(root / stretch.scales[:, None]) > 20
    assert np.linalg.cond([stretch.inverted(column) for column in root.T]) < 4


def test_a_stretch_is_inverted_and_has_an_exact_gradient(normal):
    stretch, point = stretch_from(*normal[1:]), np.random.default_rng(1).normal(size=SIZE)
    np.testing.assert_allclose(stretch.inverted(stretch.applied(point)), point)
    assert_exact_gradient(stretch.of_traced, [point], rtol=1e-4)


def test_a_pilot_that_never_moved_changes_nothing(normal):
    stretch = stretch_from(0 * normal[1], normal[2])
    assert all(map(np.array_equal, stretch, Stretch.none(SIZE)))
