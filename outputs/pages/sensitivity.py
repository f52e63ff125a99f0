"""The sensitivity page, with its figures and tables."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import batched
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hivcal.calibration.runs.saved_run import SENSITIVITY, Run, caveats
from hivcal.calibration.sensitivity import power_scaling, reweighting
from hivcal.calibration.sensitivity.analysis import AS_RUN, FAILED, PASSED, STRUCTURE, Sensitivity
from hivcal.calibration.sensitivity.drivers import EVERYTHING, GROUP, SINGLE, options_of
from hivcal.data.small_counts import HIDDEN
from hivcal.models.shared.results.presentation import (
    Figure,
    Forest,
    Table,
    chance,
    hidden_in,
    number,
    significant,
)
from hivcal.outputs.disclosure.runs import hides_anything, screened
from hivcal.outputs.disclosure.sensitivity import masked_sensitivity
from hivcal.outputs.drawing.style import Drawn, house_style
from hivcal.outputs.pages.page import Page
from hivcal.outputs.plots.drivers import MOST_ROWS, bars_figure, by_page, tornado_figure
from hivcal.outputs.plots.results import continued, draw, in_parts
from hivcal.outputs.settings import ReportSettings
from hivcal.outputs.text.names import heading
from hivcal.outputs.text.sensitivity_findings import cautions, findings, shown, title
from hivcal.priors.entries import Priors

_SHARE = "Share of variance (%)"
_MOST_VALUES, _MOST_COLUMNS, _LEAST_INDEX = 12, 7, 0.01


def write_sensitivity(
    folder: Path, run: Run, priors: Priors, settings: ReportSettings, found: Sensitivity
) -> None:
    file, marks = folder / f"{SENSITIVITY}.html", caveats(run.manifest)
    page = Page(file, SENSITIVITY, SENSITIVITY, marks, settings.tiff, settings.hide_below)
    if hides_anything(screen := screened(run, settings.hide_below)):
        found = masked_sensitivity(found, screen.summary, settings.hide_below)
    parts = _Parts(page, found, priors)
    with house_style(settings.figure_width):
        sections = {
            name: list(getattr(parts, name)())
            for name in ("shares", "sobol", "power", "structures", "variants", "information")
        }
    page.write(
        "sensitivity.html",
        title=f"Sensitivity: {run.manifest['settings']['title']}",
        findings=list(findings(found, priors)),
        cautions=list(cautions(found)),
        decision=found.conclusions.decision,
        scaling=power_scaling,
        reweighting=reweighting,
        **sections,
    )


class _Parts:
    """Each method yields one section's figures and tables."""

    def __init__(self, page: Page, found: Sensitivity, priors: Priors) -> None:
        self.page, self.found, self.priors = page, found, priors
        self.titles = {x.name: title(x) for x in found.conclusions.headlines}
        # A share has no unit.
        self.names = {
            x.name: title(x).removesuffix(f" ({x.unit})") for x in found.conclusions.headlines
        }

    def _largest(
        self, rows: pd.DataFrame, by: str, titles: Mapping[str, str]
    ) -> dict[str, pd.DataFrame]:
        named = rows.set_index(rows["input"].map(heading))
        parts = ((label, named[named["result"] == result]) for result, label in titles.items())
        return {label: part.nlargest(MOST_ROWS, by) for label, part in parts if len(part)}

    def _figures(
        self,
        name: str,
        caption: str,
        panels: Mapping[str, pd.DataFrame],
        plot: Callable[..., Drawn],
    ) -> Iterator[dict[str, Any]]:
        parts = by_page(panels)
        for named, part in zip(continued(name, caption, len(parts)), parts, strict=True):
            yield self.page.figure(*named, plot(part))

    def _tables(self, table: Table, numbers: pd.DataFrame) -> Iterator[dict[str, Any]]:
        """Of a table with a column for each result. The first part's CSV has all the numbers."""
        first, *rest = table.rows.columns
        count = -(-len(rest) // _MOST_COLUMNS)
        parts = [table.rows[[first, *x]] for x in batched(rest, -(-len(rest) // count))]
        names = continued(table.name, table.caption, len(parts))
        for named, part in zip(names, parts, strict=True):
            yield self.page.table(Table(*named, part), numbers if part is parts[0] else None)

    def shares(self) -> Iterator[dict[str, Any]]:
        shares, tornado = self.found.shares, self.found.tornado
        for kind, what in ((SINGLE, "input"), (GROUP, "group of inputs")):
            if len(rows := shares[shares["kind"] == kind]):
                largest = self._largest(rows, "share", self.names)
                panels = {name: 100 * part[["share"]] for name, part in largest.items()}
                caption = (
                    f"The share of each result's variance that knowing one {what} would remove."
                )
                plot = partial(bars_figure, label=_SHARE, numbers=rows, end=100)
                yield from self._figures(f"shares_{kind}", caption, panels, plot)
        swing = (tornado["when_high"] - tornado["when_low"]).abs()
        if len(finite := tornado.assign(swing=swing)[(swing > 0) & (swing < np.inf)]):
            caption = (
                "Each result's median among the draws in which an input is lowest, and highest. "
                "Correlated inputs move with it. The line is the median of all draws."
            )
            panels = self._largest(finite, "swing", self.titles)
            plot = partial(tornado_figure, numbers=tornado)
            yield from self._figures("tornado", caption, panels, plot)
        if len(shares):
            wide = shares.pivot_table("share", ["kind", "input"], "result", sort=False)
            rows = (
                wide.map("{:.0%}".format, na_action="ignore")
                .fillna("–")
                .rename(columns=self.names)
                .reset_index(drop=True)
            )
            rows.insert(0, "Input", [self._named(name, kind) for kind, name in wide.index])
            table = Table("variance_shares", "First-order variance shares, of every input.", rows)
            yield from self._tables(table, shares)

    def _named(self, name: str, kind: str) -> str:
        if kind == GROUP:
            return f"Group: {name}"
        prior = self.priors.get(name)
        return heading(name) + (f" ({name}{', assumed' * prior.assumed})" if prior else "")

    def sobol(self) -> Iterator[dict[str, Any]]:
        if (rows := self.found.sobol).empty:
            return
        columns = {"first_order": "First order", "total": "Total, with interactions"}
        panels = {
            name: 100 * part[list(columns)].rename(columns=columns)
            for name, part in self._largest(rows, "first_order", self.names).items()
        }
        caption = "Sobol indices, over independent inputs only."
        plot = partial(bars_figure, label=_SHARE, numbers=rows, end=100)
        yield from self._figures("sobol", caption, panels, plot)
        some = rows[rows[list(columns)].max(axis=1) >= _LEAST_INDEX]
        table = pd.DataFrame(
            {"Result": some["result"].map(self.names), "Input": some["input"].map(heading)}
        )
        for name, label in columns.items():
            pairs = zip(some[name], some[f"{name}_error"], strict=True)
            table[label] = [f"{number(100 * x, 0)}% ± {number(100 * y, 0)}" for x, y in pairs]
        caption = (
            f"Sobol indices over independent inputs that reach {_LEAST_INDEX:.0%}, with 95% "
            "margins of sampling error. The CSV has the others too."
        )
        yield self.page.table(Table("sobol_indices", caption, table), rows)

    def power(self) -> Iterator[dict[str, Any]]:
        power, conflicts = self.found.power, self.found.conflicts
        if len(power):
            table = pd.DataFrame({"Result": power["result"].map(self.names)})
            for part in ("prior", "likelihood"):
                pairs = zip(power[part], power[f"{part}_by_chance"], strict=True)
                table[f"To the {part} (by chance)"] = [f"{x:.2f} ({y:.2f})" for x, y in pairs]
            table["Priors' pull"] = [number(x, 1) for x in power["pull"]]
            table["Reading"] = power["diagnosis"]
            caption = "Each result's sensitivity to power-scaling."
            yield self.page.table(Table("power_scaling", caption, table), power) | {"open": True}
        if len(conflicts):
            rows = conflicts.sort_values("surprise", key=abs, ascending=False)
            table = pd.DataFrame(
                {
                    "Prior": [self._named(name, SINGLE) for name in rows["prior"]],
                    "Variance left after the fit": rows["variance_left"].map("{:.0%}".format),
                    "Surprise": [number(x, 1) for x in rows["surprise"]],
                    "Conflict": rows["conflict"].map({True: "Yes", False: "No"}),
                }
            )
            caption = "How far the data moved each fitted prior."
            yield self.page.table(Table("conflicts", caption, table), rows)

    def structures(self) -> Iterator[dict[str, Any]]:
        rows = self.found.variants
        if (rows["kind"] == STRUCTURE).any():
            rows = rows[rows["kind"].isin([AS_RUN, STRUCTURE])]
            yield from self._side_by_side(rows, "structure")

    def variants(self) -> Iterator[dict[str, Any]]:
        rows = self.found.variants
        yield from self._side_by_side(rows[rows["kind"] != STRUCTURE], "variant")

    def _side_by_side(self, rows: pd.DataFrame, kind: str) -> Iterator[dict[str, Any]]:
        known = rows["median"].notna() | hidden_in(rows)
        sound = rows[(rows["status"] == PASSED) & known].assign(published=np.nan)
        if sound["variant"].nunique() > 1:
            order = sound["variant"].unique()
            panels = {
                self.titles[str(name)]: part.set_index("variant").reindex(order)
                for name, part in sound.groupby("result", sort=False)
            }
            whole = Figure(f"{kind}s", f"Each result under each {kind}.", Forest(panels))
            for part in in_parts(whole):
                drawn = draw(part.plot)
                numbers = drawn.numbers.rename(columns={"geography": "variant"})
                drawn = drawn._replace(numbers=numbers.drop(columns="published"))
                yield self.page.figure(part.name, part.caption, drawn)
        cells = [
            shown(row) + " UNRELIABLE" * (row["status"] == FAILED) if is_known else "–"
            for row, is_known in zip(rows.to_dict("records"), known, strict=True)
        ]
        rows = rows.drop(columns=HIDDEN, errors="ignore")
        table = rows.assign(cell=cells).pivot_table(
            "cell", "variant", "result", "first", sort=False
        )
        first = rows.drop_duplicates("variant").set_index("variant")
        status = first["status"].mask(first["status"] == PASSED, "")
        notes = (status + "; " + first["note"]).str.strip("; ")
        table = table.rename(columns=self.titles).assign(How=notes).reset_index(names=kind.title())
        caption = f"Medians and 95% credible intervals under each {kind}."
        numbers = rows.rename(columns={"note": "how"})
        for written in self._tables(Table(f"{kind}_results", caption, table), numbers):
            yield written | {"open": True}

    def information(self) -> Iterator[dict[str, Any]]:
        decision, values = self.found.conclusions.decision, self.found.information
        if decision is None:
            return
        options = options_of(decision)
        label = f"Expected gain ({decision.unit})"
        ranked = values.sort_values("value", ascending=False, kind="stable")
        names = [
            {EVERYTHING: "Every input", GROUP: f"Group: {name}"}.get(kind, heading(name))
            for name, kind in zip(ranked["input"], ranked["kind"], strict=True)
        ]
        if ranked["value"].any():
            bars = ranked.set_axis(names).query("value > 0")[["value"]].head(_MOST_VALUES)
            caption = "The expected gain from learning an input's true value before choosing."
            yield self.page.figure("information", caption, bars_figure({"": bars}, label, values))
        table = pd.DataFrame(
            {
                "Option": options["option"],
                f"Expected benefit ({decision.unit})": options["expected_benefit"].map(significant),
                "Probability that it is best": options["p_best"].map(chance),
            }
        )
        yield self.page.table(Table("options", "The options, best first.", table), options)
        table = pd.DataFrame({"Learning": names, label: [significant(x) for x in ranked["value"]]})
        caption = "The expected value of perfect information, on every input and on each."
        yield self.page.table(Table("information_values", caption, table), ranked)
