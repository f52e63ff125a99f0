"""The workflow's [report] section."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from hivcal.data.settings import Settings

type Width = Literal["single", "double"]


class ReportSettings(Settings):
    areas: list[str] = Field(default_factory=list, max_length=4)
    figure_width: Width = "double"
    tiff: bool = False
    hide_below: int = Field(5, ge=0)
    """Counts from 1 to one less than this are not shown. 0 shows all."""


def report_settings(manifest: Mapping[str, Any]) -> ReportSettings:
    return ReportSettings.checked(manifest["settings"]["report"], "the run's manifest", "report")
