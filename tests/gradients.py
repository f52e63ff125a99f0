import numpy as np

from hivcal.models.shared.dynamics import course as courses
from hivcal.models.shared.kernels.formula import Axes


def assert_exact_gradient(kernel, inputs, weights=None, rtol=1e-6):
    """The pullback against central differences, for every element of every varying input."""
    output = kernel.forward(*inputs)
    if weights is None:
        weights = np.random.default_rng(0).normal(size=output.shape)
    gradients = kernel.pullback(*inputs, output, weights)
    assert len(gradients) == kernel.differentiable
    for place, gradient in enumerate(gradients):
        sizes = np.maximum(np.abs(inputs[place]), 1e-2)
        numerical = np.empty_like(gradient)
        for index in np.ndindex(gradient.shape):
            ends = []
            for sign in (1, -1):
                moved = inputs[place].copy()
                moved[index] += sign * 1e-5 * sizes[index]
                ends.append(kernel.forward(*inputs[:place], moved, *inputs[place + 1 :]))
            numerical[index] = np.sum(weights * (ends[0] - ends[1])) / 2e-5
        floor = 1e-8 * np.abs(numerical).max()
        np.testing.assert_allclose(gradient * sizes, numerical, rtol=rtol, atol=floor)


def kernel_of(course, output, names, varying=None):
    """The kernel that a fit would make of a course, if its first tables were unknowns."""
    task = courses._Task(course.step, course.start, course.cells, tuple(names), False)
    axes = tuple(Axes(x.letters, x.names) for x in course.tables)
    return courses._kernel(task, axes, output, tuple(range(len(axes))), varying or len(axes))
