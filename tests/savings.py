"""The ways in which people save a table, and in which a file is damaged."""

import re

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from tests.samples import as_text, workbook

# Each example overwrites the same file, so the folder can be shared.
many = settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])


def each_cell(rows, change):
    return [[change(cell) for cell in row] for row in rows]


def european(cell):
    return re.sub(r"(?<=\d)[.,](?=\d)", lambda mark: ".,"[mark[0] == "."], cell)


def typed(cell):
    return float(cell.replace(",", "")) if re.fullmatch(r"-?[0-9][0-9,.]*", cell) else cell


def header_of(rows):
    return next(
        row for row in rows if len(row) > 4 and re.match("(?i)geo|ind|year|cou|jur|$", row[0])
    )


def with_remarks(rows):
    at = rows.index(header_of(rows))
    if not rows[at][0]:
        return [
            *rows[: at + 1],
            [*rows[at + 1], "Remarks"],
            *([*x, "seen"] for x in rows[at + 2 :]),
        ]
    return [*rows[:at], ["Remarks", *rows[at]], *(["seen", *row] for row in rows[at + 1 :])]


def with_capital_headers(rows):
    header = header_of(rows)
    return [[cell.upper() for cell in row] if row is header else row for row in rows]


SAVINGS = {
    **{
        encoding: lambda rows, encoding=encoding: as_text(rows).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "old Mac lines": lambda rows: as_text(rows).replace("\r\n", "\r"),
    "tabs": lambda rows: as_text(rows, "\t").encode("utf-16"),
    "decimal commas": lambda rows: "sep=;\n" + as_text(each_cell(rows, european), ";"),
    "padding": lambda rows: as_text(each_cell(rows, lambda cell: f" {cell}\xa0")),
    "title and gaps": lambda rows: as_text([["My data"], [], *rows[:-1], ["", ""], rows[-1], []]),
    "footer": lambda rows: as_text([*rows, [], ["Note:", "made up"], ["Source: us"]]),
    "remarks": lambda rows: as_text(with_remarks(rows)),
    "capitals": lambda rows: as_text(with_capital_headers(rows)),
    "workbook of text": lambda rows: workbook(Sheet=rows),
    "workbook of numbers": lambda rows: workbook(Sheet=each_cell(rows, typed)),
}


def mangled(data, content):
    at, cut = data.draw(st.integers(0, len(content))), data.draw(st.integers(0, 12))
    pieces = [b'"', b",", b"\n", b"-", b"<", b"(", b".", b"e999", b"\0"]
    return (
        content[:at]
        + data.draw(st.binary(max_size=6) | st.sampled_from(pieces))
        + content[at + cut :]
    )
