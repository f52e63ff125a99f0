"""Where a figure's panels go: in a new figure, or in axes that the caller gave."""

from collections.abc import Callable, Mapping, Sequence
from string import ascii_lowercase
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivcal.data.errors import InputError
from hivcal.outputs.drawing.lettering import fitted, text_width
from hivcal.outputs.drawing.style import SMALLEST_TEXT, figure_width, is_narrow, new_figure

# In inches: a legend entry's mark with the gaps beside it, and a line of its text.
_MARK, _LINE = 0.45, 0.16
_LEGEND_SIZE = 7.5
# The width in inches of the title of a legend that sits inside a panel.
_INSET = 1.3
# More panels than this, one above another, would not fit a page.
_MOST_STACKED = 5


class Canvas:
    figure: Figure
    axes: list[Axes]

    def __init__(
        self, given: Sequence[Axes] = (), make: Callable[[float], Figure] = new_figure
    ) -> None:
        self.given, self._make = list(given), make

    def grid(self, count: int, columns: int) -> list[Axes]:
        """Panels of a usual shape. `columns` is for a full page's width."""
        if is_narrow():
            columns = 1 if count <= _MOST_STACKED else 2
            height = 2.4 if count == 1 else 1.9 if count <= 4 else 1.7
        else:
            columns = min(columns, count)
            height = 2.2 if columns > 2 else 2.5
        rows = -(-count // columns)
        return self.panels(count, columns, min(rows * height, 8.6) + 0.1)

    def panels(self, count: int, columns: int, height: float) -> list[Axes]:
        rows, self.axes = -(-count // columns), list(self.given)
        if not self.given:
            self.figure = self._make(height)
            cells = self.figure.add_gridspec(rows, columns)
            self.axes = [self.figure.add_subplot(cells[place]) for place in range(count)]
            return self.axes
        first = self.axes[0]
        self.figure = first.figure.figure
        if len(self.given) == 1 < count and (whole := first.get_subplotspec()):
            parts = whole.subgridspec(rows, columns)
            first.set_subplotspec(parts[0])
            self.axes += [first.figure.add_subplot(parts[place]) for place in range(1, count)]
        if len(self.axes) != count:
            raise InputError(
                f"'ax' holds {len(self.given)} axes, but this figure has {count} panel(s). Give "
                f"{count}, or one subplot to divide among them."
            )
        return self.axes

    def letter(self) -> None:
        """Name the panels, as a caption would. The caller's own figure has its own lettering."""
        if len(self.axes) > 1 and not self.given:
            for ax, letter in zip(self.axes, ascii_lowercase, strict=False):
                ax.set_title(f"({letter}) {ax.get_title()}".strip(), x=0, ha="left")

    def legend(self, entries: Mapping[str, Any], title: str | None = None) -> None:
        """Under the panels, in as many columns as fit. The figure grows to hold it."""
        handles, room = list(entries.values()), figure_width() - 0.1
        if self.given:
            look: dict[str, Any] = {"fontsize": SMALLEST_TEXT, "title_fontsize": SMALLEST_TEXT}
            title = title and fitted(title, _INSET, SMALLEST_TEXT)
            self.axes[0].legend(handles, list(entries), title=title, **look)
            return
        labels = [fitted(label, room - _MARK, _LEGEND_SIZE) for label in entries]
        widths = [text_width(label, _LEGEND_SIZE) + _MARK for label in labels]
        columns = max(n for n in range(1, len(labels) + 1) if n == 1 or _across(widths, n) <= room)
        rows = -(-len(labels) // columns)
        self.figure.legend(
            handles,
            labels,
            loc="outside lower center",
            ncols=columns,
            title=title,
            columnspacing=1.4,
            handletextpad=0.6,
        )
        lines = rows + bool(title) + "".join(labels).count("\n")
        self.figure.set_figheight(self.figure.get_figheight() + 0.1 + _LINE * lines)


def _across(widths: Sequence[float], columns: int) -> float:
    """Matplotlib fills a legend column by column, the first ones with any that are left over."""
    each, spare = divmod(len(widths), columns)
    starts = [n * each + min(n, spare) for n in range(columns + 1)]
    return sum(max(widths[starts[n] : starts[n + 1]]) for n in range(columns))


def starts_row(ax: Axes) -> bool:
    cell = ax.get_subplotspec()
    return cell is None or cell.is_first_col()
