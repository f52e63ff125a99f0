"""Files as people save them, and files that were damaged on the way."""

import contextlib
import datetime
import io
import re
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hivcal
from hivcal import InputError
from hivcal.data.files.reader import readings
from hivcal.data.files.text import write_csv
from hivcal.data.formats.records import COLUMNS
from hivcal.data.formats.yearly import YEARLY
from hivcal.data.options import ReadSettings
from hivcal.data.values.geographies import folded
from tests import samples
from tests.samples import HEADER, LONG, altered, as_text, cells_of, workbook
from tests.savings import SAVINGS, mangled, many

NAME = samples.AIDSINFO_NAME
SAMPLES = {
    "long": cells_of(LONG),
    "wide": cells_of(samples.WIDE),
    "atlasplus": cells_of(samples.ATLASPLUS),
    "aidsvu": [list(map(str, row)) for row in samples.AIDSVU],
    "aidsinfo": cells_of(samples.AIDSINFO),
    "aidsvu prevalence": [list(map(str, row)) for row in samples.AIDSVU_PREVALENCE],
    "unaids estimates": [list(map(str, row)) for row in samples.UNAIDS_ESTIMATES],
    "typed": cells_of(samples.TYPED),
    "years across": cells_of(samples.ACROSS),
    "tidied": cells_of((Path(__file__).parents[1] / "inputs/tidied_atlasplus.csv").read_text()),
}


def rows_read(folder, content):
    """Before the checks of the whole table, which take most of a reading's time."""
    (folder / NAME).write_bytes(content if isinstance(content, bytes) else content.encode())
    (reading,) = readings([folder / NAME], ReadSettings(), YEARLY)
    table = pd.concat(reading.rows)[[*COLUMNS, "stratum"]]
    return table.astype(object).fillna("").to_numpy().tolist()


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_file_saved_another_way_reads_the_same(tmp_path, sample):
    expected = rows_read(tmp_path, as_text(SAMPLES[sample]))
    for saving, save in SAVINGS.items():
        assert rows_read(tmp_path, save(SAMPLES[sample])) == expected, saving


def test_a_sum_below_the_table_is_named_and_not_read(read, caplog):
    assert len(read(f"{LONG}Total,,,,9\n")) == 5
    assert "line 7 on was taken for a note or sum" in caplog.text


@pytest.mark.parametrize(
    "year",
    [
        *("2019.0", "2,019", "2019*", "2019-12-31", "2019-12-31 00:00:00", "12/31/2019"),
        *("01.07.2019", "31 Dec 2019", "December 31, 2019", "Dec-2019", datetime.date(2019, 6, 30)),
    ],
)
def test_a_date_gives_its_year(read, year):
    book = workbook(Sheet=[["geography", "year", "deaths"], ["A", year, 3]])
    assert read(book)["year"].tolist() == [2019]


@pytest.mark.parametrize(
    ("rows", "values"),
    [
        ("A;2019;deaths;1.234", [1234]),
        ("A\t2019\tdeaths\t1,234", [1234]),
        ("A;2019;deaths;1'234", [1234]),
        ("A;2019;incidence;4.500\nB;2019;incidence;87,5", [4500, 87.5]),
        ("A;2019;incidence;4.500\nB;2019;incidence;87.5", [4.5, 87.5]),
        ("A;2019;knowledge_of_status_pct;87,125 %", [87.125]),
        ('A,2019,incidence,"4,500"', [4500]),
        ("A,2019,incidence,4.567", [4.567]),
    ],
)
def test_the_decimal_mark_is_taken_from_the_files_own_cells(read, rows, values):
    header = rows[1].join(["geography", "year", "indicator", "value"])
    assert read(f"{header}\n{rows}")["value"].tolist() == values


@pytest.mark.parametrize("delimiter", ",;")
def test_a_decimal_mark_in_doubt_must_be_named(read, delimiter):
    content = "geography,year,incidence\nA,2019,4.500".replace(",", delimiter)
    with pytest.raises(InputError, match=r"line 2.*thousands separator or a decimal mark"):
        read(content)
    assert [read(content, decimal_mark=x)["value"].item() for x in ("comma", "point")] == [
        4500,
        4.5,
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"PK\x03\x04", "damaged workbook"),
        (b"%PDF\0\1\2" * 40, "not a text file"),
        ("geography,year,value\nA,2019,3", "no column named indicator"),
        ("geography,year,indicator,value,Value\nA,2019,deaths,1,2", "two columns"),
        ("geography;year;incidence\nA;2019;4,50\nB;2019;1.5", "line 2.*decimal comma.*line 3"),
        ('geography,year,deaths,note\nA,2019,4,"so\nB,2019,5,', "line 2: has a quote"),
        (
            workbook(S=[["geography", "year", "deaths"], ["A", 2019, datetime.date(2024, 1, 4)]]),
            "sheet 'S', row 2.*range such as 1-4",
        ),
    ],
    ids=lambda x: x if isinstance(x, str) else "bytes",
)
def test_a_bad_file_is_refused_by_name(read, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read(content)


def assert_sound_or_refused(read, content):
    with contextlib.suppress(InputError):
        table = read({NAME: content})
        assert table.loc[table["status"] == "observed", "value"].notna().all()


@settings(many, max_examples=2 * many.max_examples)
@given(data=st.data(), sample=st.sampled_from(list(SAMPLES)))
def test_a_mangled_file_raises_only_the_input_error(read, sample, data):
    assert_sound_or_refused(read, mangled(data, as_text(SAMPLES[sample]).encode()))


@many
@given(
    data=st.data(), part=st.sampled_from(["", "sheet1", "sharedStrings", "xl/workbook", "styles"])
)
def test_a_mangled_workbook_raises_only_the_input_error(read, data, part):
    book = workbook(Data=samples.AIDSVU)
    damage = partial(mangled, data)
    assert_sound_or_refused(read, altered(book, damage, f"{part}.xml") if part else damage(book))


names = st.text("abñZ9=+-@'\",;<>$./ \u6771", min_size=1, max_size=8).map(
    lambda x: " ".join(x.split())
)
# An apostrophe before a formula is how a spreadsheet marks it as text, so it is dropped.
names = names.filter(lambda name: name and not re.match("'+[=+@-]", name))
counts = st.integers(0, 10**8)
figures = st.one_of(
    counts.map(lambda x: {"indicator": "deaths", "value": x, "status": "observed"}),
    counts.map(
        lambda x: {"indicator": "in_care", "value": x, "denominator": x + 3, "status": "observed"}
    ),
    counts.map(
        lambda x: {"indicator": "diagnoses", "lower": x, "upper": x + 4, "status": "suppressed"}
    ),
    st.floats(0, 1e8).map(lambda x: {"indicator": "incidence", "value": x, "status": "observed"}),
    st.just({"indicator": "prevalence", "status": "unavailable"}),
)
tables = st.lists(
    st.tuples(names, st.integers(1990, 2025), st.sampled_from(["", "=m"]), figures),
    min_size=1,
    max_size=6,
    unique_by=lambda row: folded(row[0]),
)


@settings(many, max_examples=10)
@given(rows=tables)
def test_any_table_comes_back_as_it_was_written(read, rows):
    records = [{"geography": a, "year": b, "sex": c, **figure} for a, b, c, figure in rows]
    frame = pd.DataFrame(records, columns=[*HEADER.strip().split(","), "sex"])
    table = hivcal.read(frame)
    shared = [name for name in table if name not in ("fips", "source")]
    expected = frame.sort_values("geography", ignore_index=True)[shared]
    pd.testing.assert_frame_equal(table[shared], expected, check_dtype=False, check_exact=True)

    text = io.BytesIO()
    write_csv(table, text, float_format=None)
    book = workbook(Sheet=cells_of(text.getvalue().decode()))
    for content in (text.getvalue(), book):
        pd.testing.assert_frame_equal(read(content), table, check_exact=True)
