"""Arrays with named rows and lettered axes, and formulas applied to them.

A table holds either a traced array, or NumPy draws along one more axis at the end.
So a model's steps are written once, and serve both the fit and all that follows it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.kernels.formula import Axes, Lookup, formula_kernel, rows_of
from hivcal.models.shared.kernels.traced import Traced, called, is_tracing
from hivcal.models.shared.tracing.routines import LOOKUP, ROWS


@dataclass(frozen=True, eq=False)
class Table(Mapping[str, Values]):
    array: Values
    letters: str
    """One for each axis but that of draws: r for rows, which come first, t for time, a for areas,
    c for cells, and k for an axis that a formula looks values up along."""
    names: Sequence[str] = ()

    @classmethod
    def of(cls, rows: Mapping[str, Values], letters: str = "") -> "Table":
        """From rows with these axes."""
        return cls(stacked(list(rows.values())), ROWS + letters, tuple(rows))

    def __getitem__(self, name: str) -> Values:
        if name not in self.names:
            raise KeyError(name)
        return self.array[self.names.index(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def axes(self) -> Axes:
        return Axes(self.letters, tuple(self.names))

    @property
    def has_draws(self) -> bool:
        return bool(self.array.ndim > len(self.letters))

    def part(self, letter: str, places: Any) -> "Table":
        """With only these places along one axis. A single place takes the axis away."""
        array = self.array[(*[slice(None)] * self.letters.index(letter), places)]
        letters = self.letters.replace(letter, "") if isinstance(places, int) else self.letters
        return Table(array, letters, self.names)

    def draws(self, chosen: Any) -> "Table":
        return replace(self, array=self.array[..., chosen]) if self.has_draws else self

    def packed(self) -> "Table":
        """With each draw's values together in memory, so a course of cells need not copy them."""
        if not self.has_draws:
            return self
        return replace(self, array=np.moveaxis(np.moveaxis(self.array, -1, 0).copy(), 0, -1))

    @classmethod
    def by_time(cls, times: Sequence[Mapping[str, Values]], letters: str = "") -> "Table":
        """From the rows at each time, which have these axes."""
        return cls.of(
            {name: np.array([x[name] for x in times]) for name in times[0]}, "t" + letters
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


def apply(function: Callable[..., Values], output: str, *tables: Table) -> Table:
    """A formula's result, with the axes `output`. It takes each table's rows by name, or the table
    as one value if it has none, and returns its own in the same way."""
    if is_tracing():
        kernel = formula_kernel(function, tuple(table.axes for table in tables), output)
        return Table(called(kernel, [table.array for table in tables]), output, kernel.names)
    letters = output.removeprefix(ROWS)
    rows = rows_of(function(*(_for_draws(table, letters) for table in tables)), output)
    shapes = (x.aligned(letters).shape[-len(letters) - 1 :] for x in tables if x.letters != LOOKUP)
    shape = np.broadcast_shapes(*shapes)
    result = np.stack([np.broadcast_to(row, shape) for row in rows.values()], dtype=float)
    return Table(result if ROWS in output else result[0], output, tuple(rows))


def _for_draws(table: Table, letters: str) -> Values:
    if table.letters == LOOKUP:
        return Lookup(lambda x: table.array.take(np.nan_to_num(x).astype(np.int64), mode="clip"))
    array = table.aligned(letters)
    return dict(zip(table.names, array, strict=False)) if table.names else array
