"""Arrays with named rows and dimensions, and formulas applied to them.

One holds either a traced array, or NumPy draws along one more axis at the end. So a model's steps
are written once, and serve both the fit and all that follows it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.kernels.formula import NO_ROWS, Axes, Lookup, formula_kernel, rows_of
from hivcal.models.shared.kernels.traced import Traced, called, is_tracing
from hivcal.models.shared.tracing.routines import AREAS, LOOKUP, ROWS

SUBSCRIPTS = {"row": ROWS, "time": "t", "area": AREAS, "cell": "c", "item": "i", "lookup": LOOKUP}
"""The dimensions in their order, with the tracer's letter for each. A formula picks rows by name,
looks values up by their place along "lookup", and is applied along every other dimension."""


def subscripts(dims: Sequence[str]) -> str:
    if list(dims) != [dim for dim in SUBSCRIPTS if dim in dims]:
        raise ValueError(f"Dimensions are among {list(SUBSCRIPTS)}, in that order, not {dims!r}.")
    return "".join(SUBSCRIPTS[dim] for dim in dims)


@dataclass(frozen=True, eq=False)
class NamedArray(Mapping[str, Values]):
    array: Values
    dims: Sequence[str]
    """One for each axis but that of draws."""
    names: Sequence[str] = ()
    """Of its rows."""

    @classmethod
    def of(cls, rows: Mapping[str, Values], dims: Sequence[str] = ()) -> "NamedArray":
        """From rows with these dimensions."""
        return cls(stacked(list(rows.values())), ["row", *dims], tuple(rows))

    def __getitem__(self, name: str) -> Values:
        if name not in self.names:
            raise KeyError(name)
        return self.array[self.names.index(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def letters(self) -> str:
        return subscripts(self.dims)

    @property
    def axes(self) -> Axes:
        return Axes(self.letters, tuple(self.names))

    @property
    def has_draws(self) -> bool:
        return bool(self.array.ndim > len(self.dims))

    def part(self, dim: str, places: Any) -> "NamedArray":
        """With only these places along one dimension. A single place takes it away."""
        array = self.array[(*[slice(None)] * self.dims.index(dim), places)]
        dims = [x for x in self.dims if x != dim] if isinstance(places, int) else self.dims
        return NamedArray(array, dims, self.names)

    def draws(self, chosen: Any) -> "NamedArray":
        return replace(self, array=self.array[..., chosen]) if self.has_draws else self

    def packed(self) -> "NamedArray":
        """With each draw's values together in memory, so a course of cells need not copy them."""
        if not self.has_draws:
            return self
        return replace(self, array=np.moveaxis(np.moveaxis(self.array, -1, 0).copy(), 0, -1))

    @classmethod
    def by_time(
        cls, times: Sequence[Mapping[str, Values]], dims: Sequence[str] = ()
    ) -> "NamedArray":
        """From the rows at each time, which have these dimensions."""
        return cls.of(
            {name: np.array([x[name] for x in times]) for name in times[0]}, ["time", *dims]
        )

    def aligned(self, letters: str) -> Values:
        """Its NumPy array, with an axis for each of these letters and for draws."""
        wanted = ROWS * (ROWS in self.letters) + letters
        array = self.array[tuple(slice(None) if x in self.letters else None for x in wanted)]
        return array if self.has_draws else array[..., None]


def stacked(rows: Sequence[Values]) -> Values:
    """Rows as one array, each broadcast to the shape of the largest."""
    rows = [x if isinstance(x, Traced) else np.asarray(x, float) for x in rows]
    shape = np.broadcast_shapes(*(x.shape for x in rows))
    return np.stack([np.broadcast_to(x, shape) for x in rows])


def named(names: Sequence[str], rows: Any) -> dict[str, Any]:
    """An array's rows as a formula takes them, when it runs on NumPy arrays."""
    return dict(zip(names, rows, strict=True))


def apply(function: Callable[..., Values], *tables: NamedArray) -> NamedArray:
    """A formula's result, with the dimensions of them all. It takes each one's rows by name, or
    the whole as one value if it has none, and returns its own in the same way."""
    dims = [dim for dim in list(SUBSCRIPTS)[1:-1] if any(dim in x.dims for x in tables)]
    letters = subscripts(dims)
    if is_tracing():
        kernel = formula_kernel(function, tuple(table.axes for table in tables), letters)
        result, names = called(kernel, [table.array for table in tables]), kernel.names
    else:
        rows = rows_of(function(*(_for_draws(table, letters) for table in tables)))
        arrays = (x.aligned(letters) for x in tables if x.letters != LOOKUP)
        shape = np.broadcast_shapes(*(x.shape[-len(dims) - 1 :] for x in arrays))
        result = np.stack([np.broadcast_to(row, shape) for row in rows.values()], dtype=float)
        names = tuple(rows)
    if names == (NO_ROWS,):
        return NamedArray(result[0], dims)
    return NamedArray(result, ["row", *dims], names)


def _for_draws(table: NamedArray, letters: str) -> Values:
    if table.letters == LOOKUP:
        return Lookup(lambda x: table.array.take(np.nan_to_num(x).astype(np.int64), mode="clip"))
    array = table.aligned(letters)
    return dict(zip(table.names, array, strict=False)) if table.names else array
