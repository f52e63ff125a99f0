"""An outbreak's list counts each person once."""

import pytest

from hivcal import InputError
from hivcal.data.files.reader import readings
from hivcal.data.formats.dated import DATED
from hivcal.data.options import ReadSettings


def people(tmp_path, text, **settings):
    (tmp_path / "list.csv").write_text(text)
    reading = next(readings([tmp_path / "list.csv"], ReadSettings(**settings), DATED))
    assert "SECRET" not in f"{reading.warnings} {reading.record}"
    return sorted((str(x.date), x.indicator) for x in reading.rows[0].itertuples())


@pytest.mark.parametrize("header", ["case_id", "Patient ID", "RecordId", "stateno", "id"])
def test_rows_of_one_person_count_once_at_the_first_diagnosis(tmp_path, header):
    text = f"""{header},diagnosis_date,recency
SECRET1,2022-03-01,long-term
secret1,2022-01-05,
SECRET1,2022-01-05,recent
SECRET2,2022-02-01,
SECRET2,2022-02-01,
,2022-04-01,
,2022-04-01,
"""
    assert people(tmp_path, text) == [
        ("2022-01-05", "recent_case"),
        ("2022-02-01", "case"),
        *[("2022-04-01", "case")] * 2,
    ]


def test_a_filler_for_a_missing_identifier_is_nobodys(tmp_path):
    rows = [f"{x},2022-01-0{day}" for x in ("9999", "unknown") for day in (1, 2, 3)]
    assert len(people(tmp_path, "\n".join(["id,diagnosis_date", *rows]))) == 6


def test_numbers_that_start_again_each_year_are_asked_about(tmp_path):
    rows = [f"{x},{year}-01-0{x}" for x in range(1, 7) for year in (2021, 2022)]
    text = "\n".join(["id,diagnosis_date", *rows])
    with pytest.raises(InputError, match=r"several years.*data\.columns\.id=ignore"):
        people(tmp_path, text)
    assert len(people(tmp_path, text, columns={"id": "ignore"})) == 12
    assert len(people(tmp_path, text, columns={"id": "case_id"})) == 6
