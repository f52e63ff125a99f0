"""Figures that would mislead a fit are refused, and their honest neighbours are read."""

import pytest

from hivcal import InputError


@pytest.mark.parametrize(
    ("columns", "first", "second", "message"),
    [
        ("diagnoses,diagnosed_prevalence", "700,900", "700,341", "exceed the area's"),
        ("in_care,diagnosed_prevalence", "71,3000", "74,3100", "look like percentages"),
        ("deaths", "100", "999", "Codes for a missing figure"),
    ],
)
def test_a_figure_that_cannot_be_right_is_refused(read, columns, first, second, message):
    with pytest.raises(InputError, match=f"{message}.*line 3"):
        read(f"geography,year,{columns}\nA,2019,{first}\nA,2020,{second}")


def test_a_denominator_vouches_for_few_in_care(read):
    table = read(
        "geography,year,in_care,in_care_denominator,diagnosed_prevalence\nA,2019,71,90,3000"
    )
    assert table["value"].tolist() == [3000, 71]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Rates per 100000\nYear,Deaths\n2019,15", "title speaks of rates"),
        ("HIV diagnosis rate, by year\nYear,Diagnoses\n2019,15", "title speaks of rates"),
        ("Measure,2019,2020\nMales,,\nDeaths,4,5", "line 2: 'Males' may head the rows"),
        ("Measure,2019,2020\nDiagnoses,9,8\nRates,,\nDeaths,4,5", "line 3: 'Rates' may head"),
    ],
)
def test_rates_and_subgroups_are_not_read_as_everyone(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "above",
    ["Males,,\nMale deaths,,\n", "Death rate,,\n", "Rates,,\nDeath rate,1.5,2\nNumbers,,\n"],
)
def test_an_empty_row_that_heads_no_total_does_no_harm(read, above):
    table = read(f"Measure,2019,2020\n{above}Deaths,4,5")
    assert table["value"].dropna().tolist() == [4, 5]


@pytest.mark.parametrize("word", ["Prevalence", "Incidence"])
def test_a_word_of_two_meanings_is_not_guessed_in_a_typed_table(read, word):
    content = f"County,Year,{word}\nA,2019,400"
    with pytest.raises(InputError, match="Say which"):
        read(content)
    assert read(content, columns={word: word.lower()})["indicator"].item() == word.lower()
