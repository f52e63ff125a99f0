"""Published results, to set beside a run's own. They are never fitted."""

import io
from pathlib import Path

import pandas as pd

from hivcal.data.errors import InputError
from hivcal.data.files import read_text

_LABELS = ["quantity", "geography", "scenario"]


def read_published(path: Path | None) -> pd.DataFrame:
    if path is None:
        return pd.DataFrame(columns=[*_LABELS, "value"])
    text = io.StringIO(read_text(path))
    try:
        table = pd.read_csv(text, dtype=str, keep_default_na=False)[[*_LABELS, "value"]]
        table = table[table["value"] != ""].astype({"value": float})
    except (ValueError, KeyError):
        raise InputError(
            f"{path}: published values need the columns {', '.join(_LABELS)} and value, with "
            "commas between cells and a plain number in value."
        ) from None
    for row in table[table.duplicated(_LABELS)].itertuples():
        raise InputError(f"{path}: {row.quantity} for {row.geography} is given twice. Keep one.")
    return table
