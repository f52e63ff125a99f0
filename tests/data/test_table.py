import contextlib

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hivcal import InputError
from hivcal.data.files import read_csv, write_csv
from hivcal.data.table import is_simulated, load_table, select

HEADER = "geography,fips,year,indicator,value,lower,upper,denominator,status\n"
CLEAN = HEADER + (
    '"Doña Ana, NM",35013,2019,diagnoses,0,,,,observed\n'
    '"Doña Ana, NM",35013,2019,deaths,,1,4,,suppressed\n'
    "Alabama,01,2019,incidence,4500,3900,5200,,observed\n"
    "Alabama,01,2020,incidence,,,,,unavailable\n"
)


def read(folder, content, name="table.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_table([path])[0].drop(columns="place")


def test_zero_suppressed_and_missing_stay_apart(tmp_path):
    table = read(tmp_path, CLEAN)
    assert table["status"].tolist() == ["observed", "unavailable", "suppressed", "observed"]
    assert table["value"].fillna(-1).tolist() == [4500, -1, -1, 0]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        "My table\n\n" + CLEAN + ",,,\n\n",
        CLEAN.replace(",", ";").replace("Ana; NM", "Ana, NM"),
        CLEAN.replace(",", "\t").replace("Ana\t NM", "Ana, NM"),
        CLEAN.replace(HEADER, HEADER.upper()).replace("incidence", " Incidence"),
        CLEAN.replace("4500", '"4,500"').replace(",01,", ",1,"),
        CLEAN + CLEAN.removeprefix(HEADER),
    ],
)
def test_a_file_saved_another_way_reads_the_same(tmp_path, content):
    pd.testing.assert_frame_equal(read(tmp_path, content), read(tmp_path, CLEAN))


def test_a_data_frame_reads_like_its_file(tmp_path):
    table = read(tmp_path, CLEAN)
    frame = load_table([pd.read_csv(tmp_path / "table.csv")])[0]
    pd.testing.assert_frame_equal(frame.drop(columns="place"), table)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,,2019,diagnoses,-3", "line 2: diagnoses for A in 2019 has a negative value"),
        ("A,,2019,deaths,2.5", "line 2: deaths .* whole numbers"),
        ("A,,2019,deaths,<5", "line 2: value '<5' is not a number"),
        ("A,,2019,deaths,inf", "not a number"),
        ("A,,19,deaths,5", "line 2: year '19'"),
        (",,2019,deaths,5", "line 2: 'geography' is empty"),
        ("A\x1b[2J,,2019,deaths,5", "line 2: .* control character"),
        ("A,,2019,deaths,,,,,observed", "value is empty"),
        ("A,,2019,deaths,4,,,,guessed", "status 'guessed'"),
        ("A,,2019,deaths,4,,,,,extra", "has 10 cells"),
        ("A,,2019,incidence,50,60,70", "outside its limits"),
        ("A,,2019,incidence,50,40,", "only one of its limits"),
        ("A,,2019,knowledge_of_status_pct,0.87", "percentage"),
        ("A,,2019,in_care,11,,,10", "more than its denominator"),
        ("A,,2019,in_care,7,,,10\nA,,2019,virally_suppressed,8,,,10", "line 3: vir.* in_care"),
        ("A,,2019,in_care,70,,,100\nA,,2019,virally_suppressed,8,,,10", "more than in_care"),
        ("A,,2019,in_care,7\nA,,2019,virally_suppressed,8", "more than in_care"),
        ("A,,2019,deaths,4\nA,,2019,deaths,5", r"twice: 4 \(.*line 2\) and 5 \(.*line 3\)"),
        ("King,53033,2019,deaths,4\nKing,48269,2020,deaths,5", "cannot be told apart"),
        ("Ohio,,2019,deaths,4\nOHIO,,2020,deaths,5", "cannot be told apart"),
        ("", "no rows"),
    ],
)
def test_a_bad_row_is_refused_by_name(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, HEADER + rows)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "line 2: is not UTF-8"),
        (b"PK\x03\x04", "workbook"),
        ("geography,year,value\nA,2019,3", "no column named indicator"),
        ("geography;year;indicator;value\nA;2019;incidence;4.500", "thousands separator or a"),
        ("geography,year,indicator,value,Value\nA,2019,deaths,1,2", "two columns"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read(tmp_path, content)


@given(st.integers(0, len(CLEAN)), st.integers(0, 12), st.binary(max_size=6))
def test_a_mangled_file_raises_only_the_input_error(tmp_path_factory, at, cut, junk):
    content = CLEAN.encode()
    with contextlib.suppress(InputError):
        table = read(tmp_path_factory.getbasetemp(), content[:at] + junk + content[at + cut :])
        assert table.loc[table["status"] == "observed", "value"].notna().all()


def test_areas_are_chosen_by_name_or_code(tmp_path):
    table = read(tmp_path, CLEAN)
    for wanted in ("alabama", "1", "01"):
        assert select(table, "2020", [wanted])[["geography", "year"]].values.tolist() == [
            ["Alabama", 2020]
        ]
    with pytest.raises(InputError, match="Did you mean 'Alabama'"):
        select(table, "", ["Alabana"])
    with pytest.raises(InputError, match="runs from 2019 to 2020"):
        select(table, "2001-2002", [])


def test_the_simulated_label_is_read_from_the_rows(tmp_path):
    assert not is_simulated(read(tmp_path, CLEAN))
    labelled = "geography,year,indicator,value,source\nA,2019,deaths,4,Simulated by me"
    assert is_simulated(read(tmp_path, labelled))


def test_saved_text_is_no_formula_and_reads_back(tmp_path):
    table = pd.DataFrame({"name": ["=1+1", "@x", "'-a", "NA", "", "007"], "value": -1.5})
    write_csv(table, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[1:3] == ["'=1+1,-1.5", "'@x,-1.5"]
    pd.testing.assert_frame_equal(read_csv(tmp_path / "out.csv", ["name"]), table)
