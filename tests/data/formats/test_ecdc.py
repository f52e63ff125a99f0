"""Gaps in ECDC's folder, and the folder as a zip."""

import zipfile
from pathlib import Path

import pytest

import hivcal
from hivcal import InputError
from tests.samples import listed

TABLES = Path(__file__).parents[1] / "inputs/tables"


def series(table, indicator):
    rows = table[(table["indicator"] == indicator) & (table.get("population", "") == "")]
    return {x.year: x.value if x.status == "observed" else x.status for x in rows.itertuples()}


def packed(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def test_an_empty_cell_is_zero():
    found = series(hivcal.read(TABLES / "ecdc_sparse_route"), "diagnoses")
    assert list(found.values()) == [46, 40, 40, 46, 40, 40]


def test_an_absent_year_is_zero_until_the_files_last_row():
    found = series(hivcal.read(TABLES / "ecdc_absent_years"), "aids_at_diagnosis")
    assert found == {2018: 5, 2019: 0, 2020: 5, 2021: 0, 2022: 5, 2023: "unavailable"}


def test_a_negative_cell_is_missing():
    found = series(hivcal.read(TABLES / "ecdc_negative"), "deaths")
    assert (found[2018], found[2019]) == ("unavailable", 3)


def test_years_before_a_file_begins_are_zero_only_where_stages_were_recorded(read):
    table = read(
        {
            "HIV.csv": "Year,a\n2020,10\n2017,10\n2018,10\n2019,10\n2021,10",
            "HIV_CD4_1.csv": "Year,a\n2017,1\n2018,8\n2019,NA\n2020,8\n2021,",
            "HIVAIDS.csv": "Year,a\n2019,2\n2021,1",
            "Dead.csv": "Year,a\n2020,1\n2021,2",
        }
    )
    assert series(table, "aids_at_diagnosis") == {2018: 0, 2019: 2, 2020: 0, 2021: 1}
    assert list(series(table, "cd4_500_plus").values()) == [1, 8, 0, 8, "unavailable"]
    assert series(table, "deaths") == {2020: 1, 2021: 2}


def test_a_zip_reads_as_its_folder(tmp_path):
    assert list(series(hivcal.read(TABLES / "ecdc.zip"), "diagnoses").values()) == [46] * 6
    folder = TABLES / "ecdc_absent_years"
    files = {f"model/Data/{x.name}": x.read_bytes() for x in folder.iterdir()}
    files |= {"__MACOSX/model/._HIV.csv": "x", "model/Model.xml": "<a/>", "readme.txt": "Hello"}
    assert listed(hivcal.read(packed(tmp_path / "a.ZIP", files))) == listed(hivcal.read(folder))


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"x/a.csv": "year,deaths\n2019,x1\n2020,4"}, r"a\.zip.x.a\.csv, line 2"),
        ({"x/a.csv": "", "y/a.csv": ""}, r"a\.zip: has tables in x; y"),
        ({"a.pdf": ""}, r"a\.zip: this folder holds no"),
        ({"a.csv": "0" * 2000}, r"a\.zip: has more than 1,000 bytes unpacked"),
    ],
)
def test_a_zips_faults_are_named_in_it(tmp_path, monkeypatch, files, said):
    monkeypatch.setattr("hivcal.data.files.archives.MOST_BYTES", 1000)
    with pytest.raises(InputError, match=said):
        hivcal.read(packed(tmp_path / "a.zip", files))


def test_a_damaged_zip_is_refused(read):
    with pytest.raises(InputError, match="cannot be unpacked"):
        read({"a.zip": (TABLES / "ecdc.zip").read_bytes()[:300]})


@pytest.mark.parametrize(
    ("name", "indicators"), [("Dead.csv", {}), ("Tote.csv", {"Tote.csv": "deaths"})]
)
def test_the_tools_own_populations_need_no_other_file(read, name, indicators):
    table = read({name: "year,pop_0\n2020,4\n2021,5\n"}, indicators=indicators)
    assert series(table, "deaths") == {2020: 4, 2021: 5}
