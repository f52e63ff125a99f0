from dataclasses import replace

import numpy as np

from hivcal.models.shared.fitting.points import joined, size_of, split
from hivcal.models.shared.kernels.functions import TracedFunction


def traced(function, arrays):
    """`function` of such arrays, as one of them all end to end. And these ones, end to end."""
    shapes = {place: np.shape(x) for place, x in enumerate(arrays)}
    found = TracedFunction(lambda x, _: function(*split(x, shapes).values()), size_of(shapes))
    return found, joined(dict(enumerate(arrays)), shapes)


def assert_exact_gradient(function, arrays, rtol=1e-6):
    """The derived gradient against central differences, for every element of every array."""
    function, point = traced(function, arrays)
    weights = np.random.default_rng(0).normal(size=function.shape)
    gradient, sizes = (
        function.with_gradient(point, weights=weights)[1],
        np.maximum(abs(point), 1e-2),
    )
    steps = np.diag(1e-5 * sizes)
    numerical = [
        np.sum(weights * (function(point + x) - function(point - x))) / 2e-5 for x in steps
    ]
    floor = 1e-8 * np.abs(numerical).max()
    assert floor > 0
    np.testing.assert_allclose(gradient * sizes, numerical, rtol=rtol, atol=floor)


def of_its_tables(course, dims, names, varying=None):
    """A course as a function of the arrays of its first tables, and those arrays."""
    unknown = course.tables[:varying]

    def run(*arrays):
        tables = [replace(x, array=y) for x, y in zip(unknown, arrays, strict=True)]
        return (
            replace(course, tables=[*tables, *course.tables[len(tables) :]]).run(dims, names).array
        )

    return run, [x.array for x in unknown]
