"""What a workbook shows on the screen, and its cells' values alone do not."""

import pytest

from hivcal import InputError
from tests.samples import altered, listed, workbook

ROWS = [["geography", "year", "deaths"], ["A", 2019, 40], ["A", 2020, 41]]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ('<c r="C3" t="e"><f>X!A1</f><v>#REF!</v></c>', "'#REF!'.*spreadsheet's error"),
        ('<c r="C3" t="e"><v>#NAME?</v></c>', r"'#NAME\?'.*spreadsheet's error"),
        ('<c r="C3"><f>C2+1</f><v></v></c>', "formula with no result"),
        ('<c r="C3"><f>C2+1</f></c>', "formula with no result"),
    ],
)
def test_a_formula_that_gave_no_number_is_refused(read, cell, message):
    book = altered(workbook(S=ROWS), lambda x: x.replace(b'<c r="C3"><v>41</v></c>', cell.encode()))
    with pytest.raises(InputError, match=f"row 3, column deaths.*{message}"):
        read(book)


def test_a_formula_gives_its_result(read):
    book = altered(workbook(S=ROWS), lambda x: x.replace(b"<v>41", b"<f>C2+1</f><v>41"))
    assert listed(read(book)) == [[40], [41]]


def test_a_merged_label_is_of_each_row_but_a_merged_figure_of_none(read):
    assert listed(read(workbook([(1, 0, 2, 0)], S=ROWS)), "geography") == [["A", 40], ["A", 41]]
    with pytest.raises(InputError, match="row 2: deaths '40' is merged"):
        read(workbook([(1, 2, 2, 2)], S=ROWS))
    with pytest.raises(InputError, match="row 2: 2019 '81' is merged"):
        read(workbook([(1, 1, 1, 2)], S=[["Measure", 2019, 2020], ["Deaths", 81]]))


@pytest.mark.parametrize(("shown", "value"), [("0%", 19), ("0.0%", 19), ('0.00"%"', 0.19)])
def test_a_percent_format_is_read_as_it_is_shown(read, shown, value):
    rows = [["geography", "year", "prevalence_pct"], ["A", 2019, 0.19]]
    assert listed(read(workbook(formats=[(1, 2, shown)], S=rows))) == [[value]]


def test_a_hidden_sheet_is_named(read, caplog):
    book = workbook(S=ROWS, Old=[ROWS[0], ["A", 2018, 9]])
    hidden = altered(book, lambda x: x.replace(b'"Old"', b'"Old" state="hidden"'), "workbook.xml")
    assert len(read(hidden)) == 2
    assert "Sheet 'Old' of table.csv is hidden" in caplog.text


def test_a_formula_gives_its_percentage_and_an_empty_text_is_an_empty_cell(read):
    rows = [["geography", "year", "prevalence_pct"], ["A", 2019, 0.19], ["A", 2020, 41]]
    book = altered(
        workbook(formats=[(1, 2, "0%")], S=rows),
        lambda x: x.replace(b"<v>0.19", b"<f>19/100</f><v>0.19").replace(
            b'<c r="C3"><v>41</v>', b'<c r="C3" t="str"><f>""</f><v></v>'
        ),
    )
    assert read(book)["value"].dropna().tolist() == [19]


def test_an_extent_that_is_stated_wrongly_hides_no_error(read):
    def change(xml):
        assert b'ref="A1:C3"' in xml
        return xml.replace(b'ref="A1:C3"', b'ref="A1"').replace(b"><v>41", b' t="e"><v>#REF!')

    with pytest.raises(InputError, match=r"row 3, column deaths.*#REF!"):
        read(altered(workbook(S=ROWS), change))


def test_a_distant_cell_with_only_a_format_counts_for_nothing(read):
    last = b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    book = altered(workbook(S=ROWS), lambda x: x.replace(b"</sheetData>", last))
    assert listed(read(book)) == [[40], [41]]
