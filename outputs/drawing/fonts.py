"""A small copy of DejaVu Sans.

Each PDF embeds a subset of its fonts, and cutting that from the whole font, with its 6,000 glyphs
and their layout tables, took a third of a report's time.
"""

import secrets
from functools import cache
from pathlib import Path

import matplotlib
from fontTools import subset
from matplotlib.font_manager import FontProperties, findfont, fontManager

_WHOLE, _SMALL = "DejaVu Sans", "Hivcal Sans"
# Latin, Greek, and the punctuation and signs that figures use.
_CHARACTERS = (
    *range(0x20, 0x7F),
    *range(0xA0, 0x180),
    *range(0x391, 0x3CA),
    *range(0x2010, 0x2027),
    *(0x2212, 0x2264, 0x2265),
)
_COPYRIGHT = 0


@cache
def font_families() -> list[str]:
    """The whole font comes second, for any character that the small one lacks."""
    try:
        for weight in ("normal", "bold"):
            name = f"hivcal-sans-1-{weight}-{matplotlib.__version__}.ttf"
            path = Path(matplotlib.get_cachedir(), name)
            if not path.exists():
                _cut(weight, path)
            fontManager.addfont(path)
    except (OSError, RuntimeError):
        # A cache that is full or damaged costs only time.
        return [_WHOLE]
    return [_SMALL, _WHOLE]


def _cut(weight: str, path: Path) -> None:
    options = subset.Options(hinting=False, legacy_kern=True, notdef_outline=True)
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
    subsetter = subset.Subsetter(options)
    subsetter.populate(unicodes=_CHARACTERS)
    # Another process may be making or reading the same file.
    partial = path.with_suffix(f".{secrets.token_hex(4)}")
    with subset.load_font(
        str(findfont(FontProperties(family=[_WHOLE], weight=weight))), options
    ) as font:
        subsetter.subset(font)
        for record in font["name"].names:
            if record.nameID != _COPYRIGHT:
                # Matplotlib reads "Book" as a weight short of normal.
                renamed = record.toUnicode().replace("DejaVu", "Hivcal")
                record.string = renamed.replace("Book", "Regular")
        font.save(partial)
    partial.replace(path)
