"""Lists of cases for tests, and their tallies."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd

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


def notified_cases(random, yearly, mean_delay, until="2022-12-31", years=range(2013, 2023)):
    """The cases notified by a day, and by year the true share of diagnoses that they are.

    Delays are lognormal, with a mean in days.
    """
    first = np.array([f"{year}-01-01" for year in years], "datetime64[D]")
    starts = np.repeat(first, random.poisson(yearly, len(first)))
    diagnosed = starts + random.integers(365, size=len(starts))
    notified = diagnosed + (mean_delay * random.lognormal(-0.5, 1, len(starts))).astype(int)
    cases = pd.DataFrame({"diagnosis_date": diagnosed, "notification_date": notified})
    is_in = cases["notification_date"] <= until
    return cases[is_in], is_in.groupby(cases["diagnosis_date"].dt.year).mean()
