"""Published results, to set beside a run's own. They are never fitted."""

from pathlib import Path

import pandas as pd

from hivcal.data.cells import file_rows
from hivcal.data.errors import InputError

_COLUMNS = ["quantity", "geography", "scenario", "value"]


def read_published(path: Path | None) -> pd.DataFrame:
    values: dict[tuple[str, str, str], float] = {}
    for row in file_rows(path, _COLUMNS) if path else []:
        key = (row["quantity"], row["geography"], row["scenario"])
        if key in values:
            raise InputError(f"{row.place}: {key[0]} for {key[1]} is given twice. Keep one.")
        values[key] = row.number("value")
    return pd.DataFrame([(*key, value) for key, value in values.items()], columns=_COLUMNS).dropna()
