"""Faults in a figure's text, found by measuring it as it is drawn."""

from itertools import combinations
from unittest.mock import patch

from matplotlib.text import Text

from hivcal.outputs.drawing.style import SMALLEST_TEXT

# A journal's 247 mm, in inches.
PAGE_HEIGHT = 9.7


def faults(figure):
    """Text that overlaps, leaves the figure or is too small, and a figure taller than a page."""
    boxes = {}

    def measure(text, renderer):
        if text.get_visible() and text.get_text().strip():
            boxes[text] = text.get_window_extent(renderer)

    with patch.object(Text, "draw", measure):
        figure.draw_without_rendering()
    page = figure.bbox
    found = [
        f"{a.get_text()!r} overlaps {b.get_text()!r}"
        for a, b in combinations(boxes, 2)
        if boxes[a].fully_overlaps(boxes[b])
    ]
    found += [
        f"{text.get_text()!r} is cut off"
        for text, box in boxes.items()
        if not (page.contains(*box.min) and page.contains(*box.max))
    ]
    found += [f"{x.get_text()!r} is small" for x in boxes if x.get_fontsize() < SMALLEST_TEXT]
    return found + ["too tall"] * bool(figure.get_figheight() > PAGE_HEIGHT)
