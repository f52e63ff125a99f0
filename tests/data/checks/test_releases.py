"""Several files at once: which rows are of one area, and which figure stands."""

import pytest

from hivcal import InputError
from tests.samples import AIDSINFO, AIDSINFO_NAME, ATLASPLUS, HEADER


def files(*rows):
    return {f"{name}.csv": HEADER + row for name, row in zip("abc", rows, strict=False)}


def test_areas_match_by_code_or_else_by_name(read, caplog):
    table = read(
        files(
            "Doña Ana County,35013,2019,deaths,4\nDistrict of Columbia,11,2019,deaths,5",
            'DONA ANA COUNTY,,2020,deaths,4\n"Washington, D.C.",11,2020,deaths,6',
            ",35013,2021,deaths,4",
        )
    )
    assert table.value_counts(["geography", "fips"]).to_dict() == {
        ("Doña Ana County", "35013"): 3,
        ("District of Columbia", "11"): 2,
    }
    assert "'Washington, D.C.' was taken for 'District of Columbia'" in caplog.text


def test_areas_of_one_name_are_kept_apart(read):
    kings = "King,53033,2019,deaths,4\nKing,48269,2019,deaths,0"
    assert read(files(kings))["geography"].tolist() == ["King (48269)", "King (53033)"]
    with pytest.raises(InputError, match=r"b\.csv, line 2: 'King' could be FIPS 53033 or 48269"):
        read(files(kings, "King,,2020,deaths,4"))
    table = read(files("Georgia,13,2019,incidence,2400") | {AIDSINFO_NAME: AIDSINFO})
    assert set(table["geography"]) == {"Georgia", "Georgia (country)", "Côte d'Ivoire"}


@pytest.mark.parametrize(
    ("first", "second"),
    [("4", "5"), ("7", "<5"), ("1-4", "5-9"), ("4,,,10", "4,,,11"), ("4,1,9", "4,2,9")],
)
def test_files_that_disagree_are_both_shown_unless_one_is_preferred(read, first, second):
    both = files(f"A,,2019,deaths,{first}", f"A,,2019,deaths,{second}")
    with pytest.raises(InputError, match=r"twice: .*a\.csv, line 2.* and .*b\.csv, line 2.*prefer"):
        read(both)
    for name, pattern in (("a.csv", "a.csv"), ("b.csv", "B.*")):
        assert read(both, prefer=[pattern]).equals(read({name: both[name]}))
    assert read(both, prefer=["b.csv", "a.csv"]).equals(read({"b.csv": both["b.csv"]}))


def test_a_preference_settles_nothing_within_a_file(read):
    with pytest.raises(InputError, match="Keep one"):
        read(files("A,,2019,deaths,4\nA,,2019,deaths,5"), prefer="a.csv")


@pytest.mark.parametrize(
    ("less", "more"),
    [("", "4"), ("suppressed", "1-4"), ("<5", "3"), ("<9", "1-4"), ("4", "4,,,10"), ("4", "4")],
)
def test_a_file_that_says_less_is_no_disagreement(read, less, more):
    both = files(f"A,,2019,deaths,{less}", f"A,,2019,deaths,{more}")
    expected = read({"b.csv": both["b.csv"]})
    assert read(both).equals(expected)
    assert read(both, prefer="a.csv").equals(expected)


def test_a_printed_denominator_stands_over_one_from_a_percentage(read):
    table = read({"atlas.csv": ATLASPLUS} | files("Ohio,39,2020,in_care,15100,,,20009"))
    assert table["denominator"].dropna().tolist() == [20009]
    with pytest.raises(InputError, match="given twice"):
        read({"atlas.csv": ATLASPLUS} | files("Ohio,39,2020,in_care,15100,,,21000"))


def test_a_disagreement_outside_the_chosen_years_stops_nothing(read):
    both = files("A,,2019,deaths,4\nA,,2020,deaths,6", "A,,2019,deaths,5")
    assert read(both, years="2020")["value"].tolist() == [6]
