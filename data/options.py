"""The workflow's [data] section."""

import codecs
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from hivcal.data.errors import suggest
from hivcal.data.indicators import INDICATORS
from hivcal.data.settings import Settings
from hivcal.data.values.headings import PARTS
from hivcal.data.values.subgroups import GROUPINGS

Sha256 = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]
Year = Annotated[int, Field(ge=1900, le=2099)]
_YEAR = r"(19|20)[0-9]{2}"
# What data.columns can make of a header, besides an indicator and its parts.
_ROLES = (
    *("geography", "fips", "year", "indicator", "value", *PARTS, "source", "note", "ignore"),
    *(*GROUPINGS, "stratum", "half_year", "quarter", "month", "week"),
    *("date", "cases", "cumulative_infections", "diagnosis_date", "recency"),
    *("earliest_infection", "latest_infection"),
    *("aids_date", "cd4_count", "cd4_date", "death_date", "birth_date", "case_id", "cd4_type"),
    *("hiv_status", "diagnosis_quarter", "diagnosis_month", "diagnosis_day"),
    *("notification_date", "arrival_date", "country_of_infection", "country_of_birth"),
    *("region_of_origin", "born_abroad", "reporting_country"),
)


def parse_years(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"\s*([0-9]{4})\s*(?:[-–]\s*([0-9]{4})\s*)?", text)
    if not found or int(found[1]) > int(found[2] or found[1]):
        raise ValueError("give one year, or the first and the last as in 2017-2019")
    return int(found[1]), int(found[2] or found[1])


def _flattened(values: dict[Any, Any]) -> Iterator[tuple[Any, Any]]:
    """A dot in a header or a file's name splits the key of --set, and is put back here."""
    for key, value in values.items():
        if isinstance(value, dict):
            yield from ((f"{key}.{rest}", inner) for rest, inner in _flattened(value))
        else:
            yield key, value


def _column(header: object) -> str:
    return "_".join(str(header).lower().replace("race/", "race_").split())


class ReadSettings(Settings):
    """Which rows to read, and how."""

    years: str = ""
    geographies: list[str] = []
    exclude_geographies: list[str] = []
    prefer: list[str] = []
    """Names or patterns of files. Where two disagree, the one listed first wins."""
    indicators: dict[str, str] = {}
    """By file name or pattern, the indicator of a file that does not name its own."""
    columns: dict[str, str] = {}
    """By a header, or a row's label, the column or indicator that it stands for."""
    area: str = ""
    """The area of a table that names none."""
    where: dict[str, Annotated[list[str], Field(min_length=1)]] = {}
    """By column, the stratum to keep, or the strata to sum."""
    by: str = ""
    """The column whose strata are each fitted, as areas are."""
    preliminary: Literal["fit", "leave-out"] = "fit"
    preliminary_years: list[Year] = []
    """Years to take as preliminary, though no file says so."""
    country: list[str] = []
    """How a list of cases writes the reporting country, among countries of birth and infection."""
    encoding: str = ""
    decimal_mark: Literal["", "point", "comma"] = ""
    date_order: Literal["", "day-first", "month-first"] = ""
    day_numbers: Literal["", "excel", "sas", "r"] = ""
    """The software whose counts of days stand for dates in a list of cases."""
    incomplete_years: Literal["leave-out", "fit"] = "leave-out"
    """What becomes of the years that a list of cases seems not to cover in full."""

    @property
    def mark(self) -> str:
        return {"": "", "point": ".", "comma": ","}[self.decimal_mark]

    @property
    def span(self) -> tuple[int, int]:
        """The first and last year to read."""
        return parse_years(self.years or "1900-2099")

    @property
    def groupings(self) -> list[str]:
        return list(dict.fromkeys(filter(None, [*self.where, self.by])))

    @field_validator("where", mode="before")
    @classmethod
    def _strata_by_column(cls, where: object) -> object:
        if not isinstance(where, dict):
            raise ValueError("name a column and its stratum, as in data.where.sex=Male")
        lists = {x: y if isinstance(y, list) else [y] for x, y in _flattened(where)}
        return {_column(x): [str(z) if type(z) is int else z for z in y] for x, y in lists.items()}

    @field_validator("by")
    @classmethod
    def _a_column(cls, column: str) -> str:
        return _column(column)

    @field_validator("years", mode="before")
    @classmethod
    def _a_range(cls, years: object) -> str:
        if years != "":
            parse_years(str(years))
        return str(years)

    @field_validator("prefer", "exclude_geographies", "country", mode="before")
    @classmethod
    def _one_or_many(cls, names: object) -> object:
        return [names] if isinstance(names, str) else names

    @field_validator("preliminary_years", "exclude_years", mode="before", check_fields=False)
    @classmethod
    def _one_or_many_years(cls, years: object) -> object:
        return [years] if isinstance(years, int) else years

    @field_validator("indicators", "columns", mode="before")
    @classmethod
    def _keys_with_dots(cls, values: object) -> object:
        return dict(_flattened(values)) if isinstance(values, dict) else values

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, columns: dict[str, str]) -> dict[str, str]:
        parts = {f"{name}_{part}" for name in INDICATORS for part in PARTS}
        for name in set(columns.values()) - {*_ROLES, *INDICATORS, *parts}:
            hint = suggest(name, (*_ROLES, *INDICATORS)).rstrip(".")
            raise ValueError(f"'{name}' is no column or indicator. {hint}")
        return columns

    @field_validator("area", mode="before")
    @classmethod
    def _a_name(cls, area: object) -> object:
        return " ".join(str(area).split()) if type(area) in (str, int) else area

    @field_validator("indicators")
    @classmethod
    def _known_indicators(cls, indicators: dict[str, str]) -> dict[str, str]:
        for name in set(indicators.values()) - set(INDICATORS):
            raise ValueError(f"'{name}' is unknown. {suggest(name, INDICATORS).rstrip('.')}")
        return indicators

    @field_validator("encoding")
    @classmethod
    def _an_encoding(cls, encoding: str) -> str:
        try:
            b"a".decode(codecs.lookup(encoding or "ascii").name, errors="replace")
        except (LookupError, ValueError):
            raise ValueError("name an encoding, such as cp1250 or mac_roman") from None
        return encoding


class DataSettings(ReadSettings):
    paths: list[str] = []
    downloads: dict[Annotated[str, Field(pattern=r"^https?://.+/[^/?#]+$")], Sha256] = {}
    """By address, the hash of each file to fetch when there are no `paths`."""
    exclude_years: list[Year] = []
    year_weights: dict[str, Annotated[float, Field(ge=0, le=1)]] = {}
    published: str = ""
    notes: list[str] = []

    @field_validator("year_weights", mode="before")
    @classmethod
    def _by_year(cls, weights: object) -> object:
        if not isinstance(weights, dict) or not all(re.fullmatch(_YEAR, str(x)) for x in weights):
            raise ValueError("give a weight for each year, as in {2020 = 0.25}")
        return {str(year): weight for year, weight in weights.items()}

    @property
    def weights(self) -> dict[int, float]:
        given = {int(year): weight for year, weight in self.year_weights.items()}
        return given | dict.fromkeys(self.exclude_years, 0.0)
