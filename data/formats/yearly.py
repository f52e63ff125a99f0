"""The formats that make the yearly surveillance table."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from hivcal.data.errors import first_few
from hivcal.data.files.reader import Family, matches
from hivcal.data.files.sheets import NoHeaderError, Sheet
from hivcal.data.formats.aidsinfo import AIDSINFO
from hivcal.data.formats.aidsvu import AIDSVU
from hivcal.data.formats.atlasplus import ATLASPLUS
from hivcal.data.formats.entry import Contents, Hints
from hivcal.data.formats.records import records
from hivcal.data.formats.table import LONG, REQUIRED, WIDE
from hivcal.data.formats.unaids import UNAIDS
from hivcal.data.options import ReadSettings

_FORMATS = (LONG, ATLASPLUS, WIDE, AIDSVU, AIDSINFO, UNAIDS)


def _is_header(names: Sequence[str]) -> bool:
    return any(form.is_header(names) for form in _FORMATS)


def _read(
    sheets: list[Sheet], origin: str, settings: ReadSettings
) -> tuple[list[pd.DataFrame], Contents, str]:
    indicator = next((x for name, x in settings.indicators.items() if matches(origin, name)), "")
    rows, formats, rest = [], [], Contents()
    for sheet in sheets:
        form = next(form for form in _FORMATS if form.is_header(sheet.columns))
        contents = form.read(sheet, Hints(Path(origin).name, indicator))
        if contents.entries:
            table = records(contents.entries, form, sheet.delimiter, settings.mark)
            rows.append(table.assign(country=form.countries))
        formats.append(form.name)
        rest.warnings += contents.warnings
        rest.set_aside += contents.set_aside
    return rows, rest, "; ".join(dict.fromkeys(formats))


def _unknown(error: NoHeaderError) -> str:
    nearest = max(error.candidates, key=lambda names: len(set(names) & set(REQUIRED)))
    return (
        f"no column named {first_few(x for x in REQUIRED if x not in nearest)}, and it is not an "
        "export from AtlasPlus, AIDSVu or AIDSinfo. A surveillance table needs geography and "
        "year, with either indicator and value or a column for each indicator; 'hivcal init' "
        "writes an example."
    )


YEARLY = Family(_is_header, _read, _unknown)
