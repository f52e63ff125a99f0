"""Strata that are sums of others, and breakdowns of the same people."""

from pathlib import Path

import numpy as np
import pytest

import hivcal
from hivcal import InputError
from hivcal.data.options import ReadSettings
from hivcal.data.table import load_with_totals
from tests.samples import listed

TABLES = Path(__file__).parent / "inputs/tables"


def by_origin(**series):
    rows = (
        f"A,{2015 + at},Male,{name},{value}"
        for name, values in series.items()
        for at, value in enumerate(values)
    )
    return "\n".join(["geography,year,sex,origin,diagnoses", *rows])


@pytest.mark.parametrize("word", ["Todos", "Insgesamt", "Kaikki", "Zote"])
def test_a_total_in_any_language_is_not_added_to_its_parts(read, word):
    text = (TABLES / "subtotal_rows.csv").read_text().replace("Todos", word)
    assert read(text, where={"sex": "Hombre"})["value"].tolist() == [50, 50]
    assert read(text, where={"sex": "Hombre", "origin": word})["value"].tolist() == [50, 50]
    assert read(text, where={"sex": "Hombre"}, by="origin")["value"].tolist() == [20, 20, 30, 30]


def test_a_subtotal_is_not_added_to_its_parts(read):
    europe, africa = np.array([21, 25, 30, 28]), np.array([40, 37, 45, 52])
    text = by_origin(Abroad=europe + africa, Here=[90, 80, 85, 70], Europe=europe, Africa=africa)
    assert read(text, where={"sex": "Male"})["value"].tolist() == [151, 142, 160, 150]
    assert read(text, where={"origin": "Abroad"})["value"].tolist() == [61, 62, 75, 80]
    with pytest.raises(InputError, match="'Abroad' is the sum of Europe; Africa"):
        read(text, where={"origin": ["Abroad", "Europe"]})


def test_a_total_is_known_though_some_parts_are_suppressed(read):
    text = by_origin(X=[50, 60, 55, 43], Y=[30, 35, 31, 40], Z=[20, 25, 24, "<5"])
    assert read(text, where={"sex": "Male"})["value"].tolist() == [50, 60, 55, 43]


@pytest.mark.parametrize(
    ("series", "sums"),
    [
        ({"X": [3], "Y": [2], "Z": [1]}, [6]),
        ({"X": [50, 60, 55], "Y": [30, 35, 31], "Z": [20, 25, 14]}, [100, 120, 100]),
        ({"X": [50, 60, 55], "Y": [50, 60, 55], "Z": [0, 0, 0]}, [100, 120, 110]),
    ],
)
def test_a_chance_equality_drops_no_group(read, series, sums):
    assert read(by_origin(**series), where={"sex": "Male"})["value"].tolist() == sums


def test_what_may_be_a_total_is_not_summed_until_the_user_says(read):
    text = by_origin(X=[50], Y=[30], Z=[20])
    with pytest.raises(InputError, match="origin 'X' may be the sum of Y; Z"):
        read(text, where={"sex": "Male"})
    assert read(text, where={"origin": ["X", "Y", "Z"]})["value"].tolist() == [100]


def test_one_of_stacked_breakdowns_is_summed():
    table = hivcal.read(TABLES / "stacked_breakdowns.csv", settings={"data.where.category": "Sex"})
    assert listed(table.query("indicator == 'diagnoses'"), "year")[0] == [2020, 100]


def test_stacked_breakdowns_that_agree_give_everyone():
    table = load_with_totals([TABLES / "stacked_breakdowns.csv"], ReadSettings()).table
    everyone = table.query("stratum == '' and indicator == 'diagnoses'")
    assert everyone["value"].tolist() == [100, 101, 102]


@pytest.mark.parametrize(
    "settings",
    [{"by": "group"}, {"by": "category"}, {"where": {"group": ["Men", "Born here"]}}],
)
def test_groups_of_different_breakdowns_are_never_pooled_or_added(read, settings):
    with pytest.raises(InputError, match="'category' stacks several breakdowns"):
        read((TABLES / "stacked_breakdowns.csv").read_text(), **settings)


def test_breakdowns_stacked_in_one_column_are_not_added(read):
    text = by_origin(Young=[30, 41, 35], Old=[70, 68, 80], Here=[55, 60, 52], Abroad=[45, 49, 63])
    with pytest.raises(InputError, match="seem to stack several breakdowns"):
        read(text, where={"sex": "Male"})
    assert read(text, where={"origin": ["Here", "Abroad"]})["value"].tolist() == [100, 109, 115]
