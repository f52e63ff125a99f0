"""The formats that make the yearly surveillance table."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from hivcal.data.errors import InputError, UnreadDownloadError, UnreadError
from hivcal.data.files.reader import Family, matches
from hivcal.data.files.sheets import Sheet
from hivcal.data.files.tables import NoHeaderError
from hivcal.data.formats import aidsinfo, aidsvu, atlasplus, unaids, unaids_workbook
from hivcal.data.formats.advice import advice
from hivcal.data.formats.entry import Contents, Format, Hints
from hivcal.data.formats.layout import is_exact, layout_of, may_be_table
from hivcal.data.formats.records import records
from hivcal.data.formats.table import LONG, WIDE
from hivcal.data.formats.unfinished import leave_out_unfinished
from hivcal.data.options import ReadSettings

_PUBLISHERS = {
    atlasplus.ATLASPLUS: atlasplus.is_header,
    aidsvu.AIDSVU: aidsvu.is_header,
    aidsinfo.AIDSINFO: aidsinfo.is_header,
    unaids.UNAIDS: unaids.is_header,
    unaids_workbook.UNAIDS_WORKBOOK: unaids_workbook.is_header,
}


def _is_header(names: Sequence[str]) -> bool:
    return is_exact(names) or any(is_header(names) for is_header in _PUBLISHERS.values())


def _read(
    sheets: list[Sheet], origin: str, settings: ReadSettings
) -> tuple[list[pd.DataFrame], Contents, str]:
    indicator = next((x for name, x in settings.indicators.items() if matches(origin, name)), "")
    hints = Hints(Path(origin).name, indicator, settings.area, settings.columns)
    rows, formats, rest, unread = [], [], Contents(), []
    for sheet in sheets:
        publishers = () if is_exact(sheet.columns) else _PUBLISHERS
        form = next(form for form in (*publishers, LONG, WIDE) if form.claims(sheet))
        try:
            table, contents = _read_sheet(sheet, form, hints, settings)
        except UnreadError as error:
            unread.append(error)
            continue
        rows += [table] if len(table) else []
        formats.append(form.name)
        rest.warnings += contents.warnings
        rest.set_aside += contents.set_aside
    if not formats:
        raise unread[0]
    rest.warnings += [f"Not read: {error}" for error in unread]
    return rows, rest, "; ".join(dict.fromkeys(formats))


def _read_sheet(
    sheet: Sheet, form: Format, hints: Hints, settings: ReadSettings
) -> tuple[pd.DataFrame, Contents]:
    try:
        contents = form.read(sheet, hints)
        leave_out_unfinished(contents, sheet, hints.name, settings, form.download)
        table = records(contents, form, sheet.delimiter, settings.mark)
    except InputError as error:
        if form.download:
            raise UnreadDownloadError(str(error)) from None
        raise
    return table.assign(country=form.countries, download=form.download), contents


def _unknown(error: NoHeaderError, settings: ReadSettings) -> str:
    if not (sheet := error.guess):
        return (
            "has no header that hivcal knows. A surveillance table needs a year and a column for "
            "each indicator; 'hivcal init' writes an example."
        )
    layout = layout_of(sheet, settings.columns)
    has = {
        "geography": layout.areas or settings.area,
        "year": "year" in layout.labels,
        "indicator": "year" not in layout.labels and layout.has_indicators,
    }
    return advice(sheet, layout, Path(str(error.origin)).name, [x for x in has if not has[x]])


YEARLY = Family(_is_header, _read, _unknown, may_be_table)
