"""Names come back as they were typed, however the file was encoded."""

import pytest

from hivcal import InputError
from hivcal.data.files.text import read_toml

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le"]
WESTERN = ["Doña Ana", "Ñuñoa", "Île-de-France", "Þórshöfn", "ÖÄÜ", "€"]


def table(name, years=1):
    return "geography,year,deaths\n" + "".join(f"{name},{2000 + x},4\n" for x in range(years))


@pytest.mark.parametrize("years", [1, 20])
@pytest.mark.parametrize("name", [*WESTERN, "Łódź", "Москва", "東京都", "Age ≥5"])
def test_unicode_needs_no_setting(read, caplog, name, years):
    for encoding in UNICODE:
        assert set(read(table(name, years).encode(encoding))["geography"]) == {name}, encoding
    assert "Windows-1252" not in caplog.text


@pytest.mark.parametrize("years", [1, 20])
@pytest.mark.parametrize("name", WESTERN)
def test_windows_1252_needs_no_setting_and_is_named(read, caplog, name, years):
    assert set(read(table(name, years).encode("cp1252"))["geography"]) == {name}
    assert "table.csv is not UTF-8, and was read as Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Doña Ana", "mac_roman"), ("Doña Ana", "cp850"), ("Łódź", "cp1250")),
        *(("Москва", "cp1251"), ("東京都", "shift_jis")),
    ],
)
def test_another_code_page_is_read_by_its_name(read, caplog, name, encoding):
    assert read(table(name).encode(encoding), encoding=encoding)["geography"].item() == name
    assert "Windows-1252" not in caplog.text
    read(table(name).encode(encoding))
    assert "set data.encoding" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_named_code_page_does_not_garble_unicode(read, encoding):
    assert read(table("Łódź").encode(encoding), encoding="cp1250")["geography"].item() == "Łódź"


def test_bytes_that_the_named_encoding_lacks_are_refused_by_line(read):
    with pytest.raises(InputError, match=r"line 2: is neither Unicode nor utf-8"):
        read(table("Doña Ana").encode("cp1252"), encoding="utf-8")


def test_windows_1252_below_a_utf_8_mark_is_refused(read):
    content = table("Clark").encode("utf-8-sig") + "Doña Ana,2001,5\n".encode("cp1252")
    with pytest.raises(InputError, match="no column named geography"):
        read(content)


def test_a_settings_file_must_be_unicode(tmp_path):
    path, text = tmp_path / "a.toml", '\nname = "ÖÄÜ"\n'
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        path.write_bytes(text.encode(encoding))
        assert read_toml(path) == {"name": "ÖÄÜ"}
    path.write_bytes(text.encode("cp1252"))
    with pytest.raises(InputError, match="line 2: is not UTF-8"):
        read_toml(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("area", ["Clark", "Ñuñoa", "Þórshöfn"])
def test_a_long_list_of_cases_keeps_an_accent_in_its_last_rows(read, encoding, area):
    days = [f"2019-{month:02}-15" for month in range(1, 13)]
    rows = [f"{day},{area}\n" for day in days] * 2000 + [f"{day},Doña Ana\n" for day in days]
    found = read("".join(["diagnosis_date,geography\n", *rows]).encode(encoding))
    diagnoses = found[found["indicator"] == "diagnoses"]
    assert diagnoses.set_index("geography")["value"].to_dict() == {area: 24_000, "Doña Ana": 12}
