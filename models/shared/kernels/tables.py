"""Arrays with named rows and lettered axes, and formulas applied to them.

A table holds either a variable of the sampler's graph, or NumPy draws along one more axis at the
end. So a model's steps are written once, and serve both the fit and all that follows it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hivcal.models.shared.kernels.compiled import Kernel, Values
from hivcal.models.shared.kernels.formula import Axes, rows_of, stacked, traced_with_names
from hivcal.models.shared.tracing.routines import AREAS, ROWS


@dataclass(frozen=True, eq=False)
class Table(Mapping[str, Values]):
    array: Values
    letters: str
    """One for each axis but that of draws: r for rows, which come first, t for time, a for areas,
    c for cells, and k for an axis that a formula looks values up along."""
    names: Sequence[str] = ()

    @classmethod
    def of(cls, rows: Mapping[str, Values], letters: str = "") -> "Table":
        """From NumPy rows, with these axes."""
        return cls(np.asarray(stacked(list(rows.values())), float), ROWS + letters, tuple(rows))

    def __getitem__(self, name: str) -> Values:
        if name not in self.names:
            raise KeyError(name)
        return self.array[self.names.index(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def in_graph(self) -> bool:
        return not isinstance(self.array, np.ndarray)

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


def apply(function: Callable[..., Values], output: str, *tables: Table) -> Table:
    """A formula's result, with the axes `output`. It takes each table's rows by name, or the table
    as one value if it has none, and returns its own in the same way."""
    if any(table.in_graph for table in tables):
        names: list[Any] = []

        def kernel(order: Sequence[int], differentiable: int) -> Kernel:
            def in_order(*given: Values) -> Values:
                return function(*(given[order.index(place)] for place in range(len(given))))

            axes = [Axes(tables[x].letters, tables[x].names) for x in order]
            in_lanes = all(AREAS not in x[:-1] for x in (output, *(y.letters for y in axes)))
            in_lanes &= AREAS in output
            made, names[:] = traced_with_names(in_order, axes, output, differentiable, in_lanes)
            return made

        return Table(in_graph(kernel, tables), output, tuple(names))
    arrays = [table.aligned(output.removeprefix(ROWS)) for table in tables]
    given = (
        dict(zip(table.names, array, strict=False)) if table.names else array
        for table, array in zip(tables, arrays, strict=True)
    )
    rows = rows_of(function(*given), output)
    shape = np.broadcast_shapes(*(x.shape[-len(output.removeprefix(ROWS)) - 1 :] for x in arrays))
    result = np.stack([np.broadcast_to(row, shape) for row in rows.values()], dtype=float)
    return Table(result if ROWS in output else result[0], output, tuple(rows))


def in_graph(kernel: Callable[[Sequence[int], int], Kernel], tables: Sequence[Table]) -> Values:
    """`kernel(order, count)` takes the tables in that order. The first `count` need gradients."""
    from hivcal.models.shared.fitting.kernel_op import KernelOp, is_unknown  # imports PyMC

    varies = [table.in_graph and is_unknown(table.array) for table in tables]
    order = sorted(range(len(tables)), key=lambda place: not varies[place])
    return KernelOp(kernel(order, sum(varies)))(*(tables[place].array for place in order))
