"""What was read, used and left out."""

import logging
from collections.abc import Mapping, Sequence
from itertools import starmap
from typing import Any

import pandas as pd

from hivcal.data.completeness import MARKS
from hivcal.data.errors import first_few
from hivcal.data.table import Loaded
from hivcal.data.values.periods import span_of

logger = logging.getLogger("hivcal")


def announce(loaded: Loaded) -> None:
    """Say what was read and what becomes of it: as a warning, if any of it goes unused."""
    table, inputs, warnings, unselected = loaded
    unused = any(x.get("set_aside") for x in inputs) or any(_figures(table).get("left_out", []))
    parts = [_as_text(files_read(inputs)), _as_text(data_use(table))]
    if unselected:
        parts.append(f"{unselected:,} more rows are of other years, areas or subgroups.")
    logger.log(logging.WARNING if unused else logging.INFO, "%s\n", "\n\n".join(parts))
    for warning in (*(areas_not_fitted(table) if "left_out" in table else []), *warnings):
        logger.warning("Warning: %s", warning)


def _figures(table: pd.DataFrame) -> pd.DataFrame:
    """A mark only describes a count, so it is neither fitted nor left out."""
    return table[~table["indicator"].isin(MARKS)]


def files_read(inputs: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "File": record["name"] + (" (through the earlier run)" if "earlier" in record else ""),
            "Format": record["format"],
            "Rows": record["rows"],
            "Set aside": first_few(starmap(_set_aside, record["set_aside"].items()), 100),
        }
        for record in inputs
    )


def _set_aside(what: str, count: int | str) -> str:
    """In a manifest, a small count is in words."""
    return f"{what} ({count})" if isinstance(count, str) else f"{what} ({count:,})"


def data_use(table: pd.DataFrame) -> pd.DataFrame:
    """A line for each indicator and use, or for a table that no model has seen, each status."""
    if "left_out" in table:
        use = ("Left out: " + table["left_out"]).where(table["left_out"] != "", "Fitted")
        use = use.mask((use == "Fitted") & (table["status"] != "observed"), "Fitted as censored")
        lessened = (table["left_out"] == "") & (table["year_weight"] < 1)
        use = use.mask(lessened, use + table["year_weight"].map(", with weight {:g}".format))
    else:
        use = table["status"].mask(table["stratum"] != "", "subgroups")
    use = use.mask(table["indicator"].isin(MARKS), "Marks a count as not yet complete")
    return pd.DataFrame(
        {
            "Indicator": indicator,
            "Rows": len(rows),
            "Areas": rows["geography"].nunique(),
            "Years": span_of(rows["year"]),
            "Use" if "left_out" in table else "Kind": label,
        }
        for (indicator, label), rows in table.groupby([table["indicator"], use])
    )


def areas_not_fitted(table: pd.DataFrame) -> list[str]:
    """A sentence for each reason, naming its areas."""
    table = _figures(table)
    dropped = table[(table["left_out"] != "").groupby(table["geography"]).transform("all")]
    # An area's own reason is given to rows that have no other, so it is the one that names it.
    of_area = dropped["left_out"].str.startswith("the area")
    reasons = dropped.loc[of_area.sort_values(ascending=False, kind="stable").index]
    return [
        f"Not fitted ({reason}): {first_few(rows['geography'], 20)}."
        for reason, rows in reasons.drop_duplicates("geography").groupby("left_out")
    ]


def _as_text(table: pd.DataFrame) -> str:
    """Columns lined up on the left, for a terminal."""
    lines = [list(table.columns), *table.astype(str).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
