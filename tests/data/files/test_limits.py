import io
import os
import zipfile

import pandas as pd
import pytest

import hivcal
from hivcal import InputError
from hivcal.data.files import limits, tables, workbooks
from tests.samples import AIDSVU, HEADER, workbook

SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def unparsed(monkeypatch):
    """A file past a limit must be refused before the costly step."""
    monkeypatch.setattr(tables, "decode_table", lambda *_: pytest.fail("It was decoded."))
    monkeypatch.delattr(workbooks, "CalamineWorkbook")


def altered_workbook(write_sheet):
    content = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(Data=AIDSVU))) as old,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            with new.open(name, "w") as part:
                write_sheet(part, old.read(name)) if name == SHEET else part.write(old.read(name))
    return content.getvalue()


@pytest.mark.usefixtures("unparsed")
def test_too_many_bytes_or_rows(read, tmp_path):
    with pytest.raises(InputError, match="more than 1,000,000 rows"):
        read(HEADER + "A,,2019,deaths,1\n" * limits.MOST_ROWS)
    os.truncate(tmp_path / "table.csv", limits.MOST_BYTES + 1)
    with pytest.raises(InputError, match=r"table\.csv: has more than 250,000,000 bytes"):
        hivcal.read(tmp_path / "table.csv")


@pytest.mark.usefixtures("unparsed")
def test_a_small_workbook_that_unpacks_to_too_much(read):
    content = altered_workbook(lambda part, _: [part.write(b" " * 10**6) for _ in range(251)])
    assert len(content) < 2_000_000
    with pytest.raises(InputError, match="bytes unpacked"):
        read(content)


@pytest.mark.usefixtures("unparsed")
@pytest.mark.parametrize(
    ("cell", "limit"), [("XFD8", "columns"), ("G1048576", "rows"), ("ZZ90000", "cells")]
)
def test_a_workbook_with_one_distant_cell(read, cell, limit):
    content = altered_workbook(
        lambda part, xml: part.write(xml.replace(b'"G8"', f'"{cell}"'.encode()))
    )
    with pytest.raises(InputError, match=f"more than [0-9,]+ {limit}"):
        read(content)


def test_too_many_areas_or_years():
    names = [f"Area {number}" for number in range(limits.MOST_AREAS + 1)]
    with pytest.raises(InputError, match="more than 20,000 areas"):
        hivcal.read(pd.DataFrame({"geography": names, "year": 2019, "deaths": 1}))
    with pytest.raises(InputError, match=r"from 1919 \(DataFrame, row 1.*\).*more than 75 years"):
        hivcal.read(pd.DataFrame({"geography": "A", "year": [2018, 1919], "deaths": 1}))
