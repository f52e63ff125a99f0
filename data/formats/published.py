"""Published results, to set beside a run's own. They are never fitted."""

from pathlib import Path

import pandas as pd

from hivcal.data.errors import InputError
from hivcal.data.files.headers import Search
from hivcal.data.files.sheets import Sheet
from hivcal.data.files.tables import NoHeaderError, file_sheets
from hivcal.data.files.text import read_bytes
from hivcal.data.values.cells import Cell, decimal_mark, figure

_COLUMNS = ["quantity", "geography", "scenario", "value"]


def read_published(path: Path | None) -> pd.DataFrame:
    values: dict[tuple[str, ...], float] = {}
    for sheet in _sheets(path) if path else []:
        sheet.refuse_repeats()
        cells = [Cell(row.figure("value"), f"{row.place}: value", None) for row in sheet.rows]
        mark = decimal_mark(cells, sheet.delimiter)
        for row, cell in zip(sheet.rows, cells, strict=True):
            key = tuple(map(row.text, _COLUMNS[:3]))
            if key in values:
                raise InputError(f"{row.place}: {key[0]} for {key[1]} is given twice. Keep one.")
            values[key] = figure(cell, mark).value
    return pd.DataFrame([(*key, value) for key, value in values.items()], columns=_COLUMNS).dropna()


def _sheets(path: Path) -> list[Sheet]:
    try:
        return file_sheets(read_bytes(path), path, Search(lambda x: set(_COLUMNS) <= set(x)))
    except NoHeaderError:
        raise InputError(f"{path}: needs the columns {', '.join(_COLUMNS)}. Add them.") from None
