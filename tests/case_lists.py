"""Lists of cases for tests, and their tallies."""

import datetime
from pathlib import Path

INPUTS = Path(__file__).parent / "data/inputs/cases"


def days_of(counts, first_year=2016):
    """Dates of diagnosis, evenly spread through each year."""
    return [
        str(datetime.date(year, 1, 1) + datetime.timedelta(int(365 * (at + 0.5) / count)))
        for year, count in enumerate(counts, first_year)
        for at in range(count)
    ]


def as_list(rows, header="diagnosis_date"):
    return "\n".join([header, *rows]) + "\n"


def series(table, indicator="diagnoses"):
    rows = table[table["indicator"] == indicator]
    assert not rows["year"].duplicated().any()
    return dict(zip(rows["year"], rows["value"], strict=True))


def by_year(counts, first_year=2016):
    return dict(enumerate(counts, first_year))
