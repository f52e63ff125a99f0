"""Bytes to text."""

import codecs
import re
from pathlib import Path

from hivcal.data.errors import InputError

_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
# What another code page, or UTF-8, looks like when it is read as Windows-1252.
_GARBLED = re.compile(
    r"[\ufffd\xa4\xa6\xa8\xac\xaf\xb8\xbe\xde\xfe\u0192\u02c6\u02dc\u0178]"
    r"|[^\x00-\x7f\xa0]{3}"
    r"|[A-Za-z][\x80-\x9f\xa1-\xb3\xb5-\xbf\xd7\xf7\u2013\u2014\u2018\u201a-\u2122][a-z]"
    r"|[a-z][\xc0-\xdd\u0152\u0160\u017d]"
    r"|[\xc2\xc3][\xa0-\xbf\u2013-\u2122]"
    r"|(?<![^\s,;\"])[\xa1-\xa3\xa5\xaa\xb9][^\s\d]"
)
_FIX = "Save it as 'CSV UTF-8', or name its encoding, as in --set data.encoding=cp1250"


def decode_unicode(content: bytes) -> str:
    return _with_plain_newlines(content.decode(marked_encoding(content) or "utf-8"))


def decode_table(content: bytes, path: Path, encoding: str) -> tuple[str, list[str]]:
    """The text, and a warning if its code page was assumed. `encoding` is for what is not Unicode.

    Detectors cannot tell code pages apart from a few place names, so none is used.
    """
    warnings = []
    try:
        text = decode_unicode(content)
    except UnicodeDecodeError as error:
        if marked_encoding(content):
            raise InputError(
                f"{path}, line {line_of(error)}: is damaged text. Download or save it again."
            ) from None
        text = _with_plain_newlines(content.decode(encoding or "cp1252", errors="replace"))
        if found := re.search("\ufffd", text) if encoding else _GARBLED.search(text):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(
                f"{path}, line {line}: is neither UTF-8 nor {encoding or 'Windows-1252'} text. "
                f"{_FIX}."
            ) from None
        if not encoding:
            warnings.append(code_page_assumed(path))
    if "\0" in text:
        raise InputError(f"{path}: is not a text file or an .xlsx workbook. {_FIX}.")
    return text, warnings


def code_page_assumed(path: Path) -> str:
    return (
        f"{path.name} is not UTF-8, and was read as Windows-1252. If accents look wrong, set "
        "data.encoding."
    )


def line_of(error: UnicodeDecodeError) -> int:
    return error.object[: error.start].count(b"\n") + 1


def marked_encoding(content: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if content.startswith(marks):
            return encoding
    # UTF-16 with no mark shows itself by a zero in every other byte.
    even, odd = content[0:200:2].count(0), content[1:200:2].count(0)
    if max(even, odd) > len(content[:200]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if content.startswith(codecs.BOM_UTF8) else None


def _with_plain_newlines(text: str) -> str:
    # Joined files carry marks in the middle, and old ones end with Ctrl-Z.
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").removesuffix("\x1a"))
