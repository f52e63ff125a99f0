"""The look that all figures share, and saving them."""

import textwrap
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

WIDTH = 7.2
# From Okabe and Ito's palette. The first two also differ in shape wherever both appear.
OURS, THEIRS, FAINT = "#0072B2", "#D55E00", "#D9D9D9"
PALETTE = (OURS, THEIRS, "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
PLAIN = FuncFormatter(lambda value, _: f"{value:,.10g}")
INTERVAL = "Median and 95% credible interval"

_DPI = 300
_MOST_PIXELS = 12_000
_STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E8E8E8",
    "grid.linewidth": 0.5,
    "pdf.fonttype": 42,
    "svg.hashsalt": "hivcal",
    # A name with dollar signs is text, not mathematics.
    "text.parse_math": False,
}


class Drawn(NamedTuple):
    figure: Figure
    numbers: pd.DataFrame


def house_style() -> AbstractContextManager[Any]:
    return matplotlib.style.context(["default", _STYLE])


def new_figure(height: float) -> Figure:
    return Figure((WIDTH, height), layout="constrained")


def date_axis(ax: Axes, most_ticks: int) -> None:
    locator = AutoDateLocator(minticks=2, maxticks=most_ticks)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=3, placeholder="…")


def save_figure(figure: Figure, stem: Path, caveats: Sequence[str]) -> None:
    if caveats:
        figure.suptitle("  |  ".join(caveats), color="#B00020", weight="bold", size=10)
    # Laid out once, not once a format.
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    dpi = min(_DPI, _MOST_PIXELS / figure.get_figheight())
    for suffix, undated in (("png", {}), ("pdf", {"CreationDate": None}), ("svg", {"Date": None})):
        figure.savefig(f"{stem}.{suffix}", dpi=dpi, metadata=undated)
