"""A self-contained HTML page, with its figures and tables saved beside it."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from hivcal.data.files import write_csv
from hivcal.models.presentation import Table
from hivcal.outputs.style import Drawn, save_figure

# A longer table is cut on the page, and whole in its file.
_ROWS_SHOWN = 600


@dataclass(frozen=True)
class Page:
    file: Path
    figures: str
    """With `tables`, a folder beside the page."""
    tables: str
    caveats: Sequence[str]

    def figure(self, name: str, caption: str, drawn: Drawn) -> dict[str, Any]:
        stem = self._folder(self.figures) / name
        save_figure(drawn.figure, stem, self.caveats)
        self.save(name, drawn.numbers)
        image = base64.b64encode(stem.with_suffix(".svg").read_bytes()).decode()
        return {
            "name": name,
            "caption": caption,
            "image": image,
            "file": f"{self.figures}/{name}.pdf",
        }

    def table(self, table: Table, numbers: pd.DataFrame | None = None) -> dict[str, Any]:
        """`numbers` are saved in place of the rows shown, where those are rounded or fewer."""
        self.save(table.name, table.rows if numbers is None else numbers)
        cut = f" The first {_ROWS_SHOWN} rows." if len(table.rows) > _ROWS_SHOWN else ""
        return {
            "caption": table.caption + cut,
            "rows": table.rows.head(_ROWS_SHOWN),
            "file": f"{self.tables}/{table.name}.csv",
        }

    def save(self, name: str, rows: pd.DataFrame) -> None:
        write_csv(self.marked(rows), self._folder(self.tables) / f"{name}.csv")

    def marked(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(note="; ".join(self.caveats)) if self.caveats else rows

    def write(self, template: str, **content: Any) -> None:
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("hivcal.outputs"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        text = templates.get_template(template).render(caveats=self.caveats, **content)
        self.file.write_text(text, encoding="utf-8")

    def _folder(self, name: str) -> Path:
        (self.file.parent / name).mkdir(exist_ok=True)
        return self.file.parent / name
