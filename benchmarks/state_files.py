"""The files for the 50 US states and DC in each six-year window, with three choices of data."""

import os
from pathlib import Path

import pandas as pd

DATA = Path(os.environ["HIVCAL_REFERENCE_DATA"]).resolve()
FIRST_YEARS, LENGTH = range(2010, 2018), 6
# Each file, with the years that it covers. Where two give the same cell, the earlier one wins.
COUNTS = {
    f"atlasplus/state_{x}_2008-2022.csv": range(2008, 2023)
    for x in ("diagnoses", "deaths", "diagnosed_prevalence")
}
STAGE_3 = {
    "us_stage/states_stage3_2008-2018.csv": range(2008, 2019),
    "aidsvu/state_latedx_2020.xlsx": [2020],
}
# These come before STAGE_3, so that a year's stages are all from one report.
STAGES = {"us_stage/states_stage_2011-2018.csv": range(2011, 2019)}
CARE_BY_YEAR = "care/states_care_2010-2018.csv"
CARE = {
    CARE_BY_YEAR: range(2010, 2019),
    "aidsvu/state_viral_suppression_2020.xlsx": [2020],
    "aidsvu/state_receipt_of_care_2020.xlsx": [2020],
    "atlasplus/state_multi_receipt_of_care_2018-2022.csv": range(2018, 2023),
}
ESTIMATES = {
    "atlasplus/state_incidence_2010-2022.csv": range(2010, 2023),
    "us_tables/state_knowledge_of_status.csv": range(2017, 2023),
}
CHOICES = {
    "counts": COUNTS,
    "stage3": COUNTS | STAGE_3,
    "all": COUNTS | STAGES | STAGE_3 | CARE | ESTIMATES,
}
TERRITORIES = ["60", "66", "69", "70", "72", "78"]


def inputs(first_year, data):
    """The files and settings of one window, for `hivcal.run`. `data` is a key of CHOICES."""
    years = range(first_year, first_year + LENGTH)
    sources = [_source(name) for name, covered in CHOICES[data].items() if {*covered} & {*years}]
    return sources, {
        "data.years": f"{years[0]}-{years[-1]}",
        "data.exclude_geographies": TERRITORIES,
        "data.prefer": [x.name if isinstance(x, Path) else "DataFrame" for x in sources],
    }


def _source(name):
    if name != CARE_BY_YEAR:
        return DATA / name
    # Its columns that say where each figure was printed would be read as subgroups.
    return pd.read_csv(DATA / name).drop(columns=["report", "table", "pdf_page"])
