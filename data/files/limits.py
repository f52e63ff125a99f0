"""How much hivcal reads. Each limit is several times a full county export."""

from hivcal.data.errors import InputError

MOST_BYTES = 250_000_000
"""Of a file, and of a workbook once it is unpacked."""
MOST_ROWS = 1_000_000
MOST_CASES = 10_000_000
"""A list of cases in delimited text is tallied as it is read, so it may have any size in bytes."""
MOST_WITH_SUBGROUPS = 5_000_000
"""Rows of the table. One of AIDSVu's becomes a row for each of its subgroups."""
MOST_COLUMNS = 2_000
MOST_CELLS = 30_000_000
MOST_AREAS = 20_000
MOST_YEARS = 75


def check_limit(origin: object, amount: int, most: int, what: str) -> None:
    if amount > most:
        raise InputError(
            f"{origin}: has more than {most:,} {what}, which is hivcal's limit. Keep only the "
            "areas, years and indicators that you need."
        )
