"""Every number in a table ends in the result, or in the account of what was set aside."""

import itertools
from typing import NamedTuple

from hypothesis import given, settings
from hypothesis import strategies as st

from hivcal.data.files.sheets import as_name
from hivcal.data.table import load_table
from tests.samples import as_text, workbook
from tests.savings import many

MEASURES = {
    **dict.fromkeys(("diagnoses", "New HIV diagnoses"), "diagnoses"),
    **dict.fromkeys(("deaths", "Total deaths"), "deaths"),
    "People living with diagnosed HIV": "diagnosed_prevalence",
    **dict.fromkeys(("Diagnosis rate", "AIDS diagnoses", "Tests done", "Late (%)"), None),
}
ATLASPLUS = {"HIV diagnoses": "diagnoses", "HIV deaths": "deaths", "Chlamydia": None}
AIDSVU = {"New Diagnoses State Cases": "diagnoses", "State Death Cases": "deaths", "Odd": None}
YEARS = {"2019": 2019, "2020 (COVID-19 Pandemic)": 2020, "2021": 2021, "2022 (Jan-Jun)": None}


class Number(NamedTuple):
    value: int
    cell: tuple
    """The area, year and indicator that it must have if it is read."""
    names: tuple
    """What the account may call it, if it is not."""


def some(draw, choices, **options):
    return draw(st.lists(st.sampled_from(list(choices)), min_size=1, **options))


@st.composite
def tables(draw):
    """Rows of cells in one of the layouts, and all the numbers in them, no two alike."""
    layout = draw(st.sampled_from(["wide", "long", "across", "atlasplus", "aidsvu"]))
    known = {"atlasplus": ATLASPLUS, "aidsvu": AIDSVU}.get(layout, MEASURES)
    first = next(iter(known))
    measures = [first, *some(draw, known, unique_by=lambda x: known[x] or x)]
    measures = list({known[x] or x: x for x in measures}.values())
    years = list(dict.fromkeys(["2019", "2021", *some(draw, YEARS)]))
    areas = some(draw, ["North", "South"], unique=True)
    extras = draw(st.lists(st.sampled_from(["Population", "Rate", "", "Notes"]), unique=True))
    values, numbers = itertools.count(300), []

    def number(area, year, measure):
        cell = (area, YEARS[year], known[measure])
        names = (f"'{measure}'", *["part of 2022"] * (cell[1] is None))
        numbers.append(Number(next(values), cell, names))
        return numbers[-1].value

    area, year = draw(st.sampled_from([("geography", "year"), ("Jurisdiction", "Report year")]))
    pairs = list(itertools.product(areas, years))
    if layout == "wide":
        header = [area, year, *measures]
        rows = [[*x, *(number(*x, m) for m in measures)] for x in pairs]
    elif layout == "aidsvu":
        header = ["GEO ID", "State", "Year", *measures]
        rows = [[1 + areas.index(x[0]), *x, *(number(*x, m) for m in measures)] for x in pairs]
    elif layout == "across":
        header = [area, "Measure", *years]
        rows = [[a, m, *(number(a, y, m) for y in years)] for a in areas for m in measures]
    else:
        header = [area, year, "indicator", "value"]
        header = ["Geography", "Year", "Indicator", "Cases"] if layout == "atlasplus" else header
        rows = [[*x, m, number(*x, m)] for x in pairs for m in measures]
    for extra in extras:
        header.append(extra)
        name = f"'{extra or f'Column {len(header)}'}'"
        for row in rows:
            row.append(next(values))
            is_rate = (layout, extra) == ("aidsvu", "Rate")
            numbers.append(Number(row[-1], (), (name, *["columns of rates"] * is_rate)))
    return [header, *draw(st.permutations(rows))], numbers


@settings(many, max_examples=2 * many.max_examples)
@given(table=tables(), is_workbook=st.booleans())
def test_every_number_is_read_rightly_or_named_as_set_aside(tmp_path, table, is_workbook):
    rows, numbers = table
    path = tmp_path / "table.csv"
    path.write_bytes(workbook(Sheet=rows) if is_workbook else as_text(rows).encode())
    loaded = load_table([path])
    read = {x.value: x for x in loaded.table.itertuples()}
    account = "; ".join(loaded.inputs[0]["set_aside"])
    assert set(read) <= {number.value for number in numbers}
    for number in numbers:
        row = read.get(number.value)
        if number.cell and all(number.cell):
            assert (row.geography, row.year, row.indicator, row.stratum) == (*number.cell, "")
        elif row:
            # A long table keeps an unknown indicator, which each model then names as left out.
            assert row.indicator == as_name(number.names[0].strip("'"))
            assert (row.geography, row.year) == number.cell[:2]
        else:
            assert any(name in account for name in number.names), (number, account)
