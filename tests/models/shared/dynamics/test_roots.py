import numpy as np

from hivcal.models.shared.dynamics.course import Course, no_state
from hivcal.models.shared.dynamics.roots import least_root
from hivcal.models.shared.kernels.named_arrays import NamedArray

TARGETS = np.array([2, 1, 0.999, 0.5, 0.02, 1e-3, np.nan])
ROOTS = [0, 0, 1 / 0.999 - 1, 1, 49, np.inf, np.nan]


def effort(_, r):
    return {"root": least_root(lambda x: 1 / (1 + x) / r["target"] - 1, 0.25, 100)}


def test_roots_at_zero_within_reach_and_out_of_it_whether_compiled_or_not():
    compiled = Course(effort, no_state, [NamedArray.of({"target": TARGETS})]).run([], ["root"])
    for found in (compiled, effort({}, {"target": TARGETS})):
        np.testing.assert_allclose(found["root"], ROOTS, rtol=1e-6)
