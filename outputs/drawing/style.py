"""The look that all figures share, and saving them."""

import textwrap
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from hivcal.outputs.drawing.fonts import font_families
from hivcal.outputs.drawing.lettering import fitted, lay_out
from hivcal.outputs.settings import Width

# In inches: a journal's page (183 mm), and one of its columns (89 mm).
WIDTH, COLUMN = 7.2, 3.5
# From Okabe and Ito's palette. The first two also differ in shape wherever both appear.
OURS, THEIRS, FAINT = "#0072B2", "#D55E00", "#D9D9D9"
PALETTE = (OURS, THEIRS, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
WARNING: dict[str, Any] = {"color": "#B00020", "weight": "bold", "size": 9}
PLAIN = FuncFormatter(lambda value, _: f"{round(value, 12) + 0:,.10g}".replace("-", "−"))
TEXT, SMALLEST_TEXT = 8, 7

_DPI, _TIFF_DPI = 300, 600
_MOST_PIXELS = 12_000
_STYLE = {
    "font.size": TEXT,
    "axes.titlesize": TEXT,
    "axes.titley": 1,
    "xtick.labelsize": SMALLEST_TEXT,
    "ytick.labelsize": SMALLEST_TEXT,
    "legend.fontsize": 7.5,
    "legend.title_fontsize": 7.5,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E8E8E8",
    "grid.linewidth": 0.5,
    "hatch.linewidth": 0.4,
    "pdf.fonttype": 42,
    "svg.fonttype": "path",
    "svg.hashsalt": "hivcal",
    # Text is then as wide in every format, so one layout serves all.
    "text.hinting": "no_hinting",
    # A name with dollar signs is text, not mathematics.
    "text.parse_math": False,
}


class Drawn(NamedTuple):
    figure: Figure
    numbers: pd.DataFrame
    alt: str = ""
    """What the figure shows, for someone who cannot see it."""


def house_style(width: Width = "double") -> AbstractContextManager[Any]:
    inches = COLUMN if width == "single" else WIDTH
    chosen = {"figure.figsize": (inches, 3), "font.family": font_families()}
    return matplotlib.style.context(["default", _STYLE | chosen])


def is_narrow() -> bool:
    """Whether the house style in force is for a single column."""
    return bool(matplotlib.rcParams["figure.figsize"][0] == COLUMN)


def figure_width() -> float:
    return COLUMN if is_narrow() else WIDTH


def new_figure(height: float) -> Figure:
    figure = Figure((figure_width(), height), layout="constrained")
    # With a canvas, it keeps one renderer, and the sizes of the text that it has measured.
    FigureCanvasAgg(figure)
    return figure


def round_ticks(most: int, **options: Any) -> MaxNLocator:
    return MaxNLocator(most, steps=[1, 2, 5, 10], **options)


def date_axis(ax: Axes, most_ticks: int) -> None:
    locator = AutoDateLocator(minticks=2, maxticks=most_ticks)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=3, placeholder="…")


def finish(figure: Figure, caveats: Sequence[str]) -> None:
    """Mark a figure with its run's caveats, and lay it out."""
    if caveats:
        width, height = figure.get_size_inches()
        # Bold text is wider than it is measured.
        room, text = width / 1.15, "  |  ".join(caveats)
        if width < WIDTH or fitted(text, room, WARNING["size"]).count("\n"):
            text = "\n".join(fitted(x, room, WARNING["size"]) for x in caveats)
        figure.suptitle(text, **WARNING)
        figure.set_figheight(height + 0.15 * (1 + text.count("\n")))
    lay_out(figure)


def save_figure(
    figure: Figure, stem: Path, caveats: Sequence[str], alt: str = "", tiff: bool = False
) -> None:
    figure.set_dpi(min(_DPI, _MOST_PIXELS / figure.get_figheight()))
    # Ticks, panels and labels are each placed once. Matplotlib would do so twice a format.
    axes = [axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)]
    for axis in axes:
        axis.set_major_locator(FixedLocator(list(axis.get_majorticklocs())))
    finish(figure, caveats)
    figure.set_layout_engine(None)
    (notes := PngInfo()).add_text("Description", alt)
    _image(figure).save(f"{stem}.png", dpi=(figure.dpi,) * 2, pnginfo=notes, compress_level=3)
    for axis in axes:
        in_axes = axis.label.get_transform() - axis.axes.transAxes
        axis.set_label_coords(*in_axes.transform(axis.label.get_position()))
    figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None, "Subject": alt})
    figure.savefig(f"{stem}.svg", metadata={"Date": None, "Description": alt})
    if tiff:
        figure.set_dpi(_TIFF_DPI)
        _image(figure).save(f"{stem}.tiff", compression="tiff_lzw", dpi=(_TIFF_DPI, _TIFF_DPI))


def _image(figure: Figure) -> Image.Image:
    """Journals refuse an alpha channel, which Matplotlib's own files have."""
    canvas = figure.canvas
    agg = canvas if isinstance(canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    pixels, size = agg.print_to_buffer()  # type: ignore[no-untyped-call]
    return Image.frombytes("RGBA", size, pixels).convert("RGB")
