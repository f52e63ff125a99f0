"""The run folder, read back."""

import json
import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from hivcal.calibration.runs.migration.manifests import can_sweep, upgraded
from hivcal.calibration.runs.migration.run_files import (
    settle_by_data,
    upgraded_data,
    upgraded_draws,
    upgraded_published,
)
from hivcal.calibration.runs.summary import LABELS
from hivcal.data.errors import InputError
from hivcal.data.files.text import read_csv, read_text
from hivcal.data.formats.cases.cohorts import TALLIES
from hivcal.data.formats.records import COLUMNS

FORMAT_VERSION = 5

MANIFEST, CHECKPOINT = "manifest.json", "checkpoint.json"
POSTERIOR, DATA, PUBLISHED = "posterior.nc", "data.csv", "published.csv"
SCENARIOS, SUMMARY = "scenarios.nc", "summary.csv"
REPORT, WORD, FIGURES, TABLES = "report.html", "report.docx", "figures", "tables"
LATEX, BIBTEX, PRIVACY = "report.tex", "references.bib", "PRIVACY.txt"
FIT_FILES = (POSTERIOR, DATA, PUBLISHED)
SWEEP_FILES = (SCENARIOS, SUMMARY)
REPORT_FILES = (REPORT, WORD, LATEX, BIBTEX, FIGURES, TABLES, PRIVACY)
# Each is a page, and a folder of its figures and tables. A manifest's `extras` lists its run's.
CHANGES, BACKTEST, SENSITIVITY = "what_changed", "backtest", "sensitivity"
PAGES = {CHANGES: "What changed", BACKTEST: "Backtest", SENSITIVITY: "Sensitivity"}
EXTRAS = (
    *(CHANGES, f"{CHANGES}.html"),
    *(BACKTEST, f"{BACKTEST}.html", f"{BACKTEST}.csv"),
    *(SENSITIVITY, f"{SENSITIVITY}.html"),
)

SIMULATED = "SIMULATED DATA"
DATA_COLUMNS = (*COLUMNS, "date", "stratum", "left_out", "year_weight", "denominator_from")

_KEYS = ("workflow", "settings", "priors", "seed", "attempts", "simulated", "timings")


class Run:
    """A saved run. Its files are read when first asked for."""

    def __init__(self, path: Path, manifest: dict[str, Any]) -> None:
        self.path = path
        self.manifest = manifest

    def __repr__(self) -> str:
        return f"<Run {self.path}: {self.manifest.get('status', 'incomplete')}>"

    @property
    def passed(self) -> bool:
        return self.manifest.get("status") == "passed"

    @cached_property
    def summary(self) -> pd.DataFrame:
        table = self._read(SUMMARY, read_csv, [*LABELS, "unit", "note"])
        return pd.DataFrame(table).astype({"year": "Int64"})

    @cached_property
    def posterior(self) -> xr.DataTree:
        tree: xr.DataTree = self._read(POSTERIOR, _read_netcdf, xr.load_datatree)
        return upgraded_draws(tree, self.manifest, lambda: self.data)

    @cached_property
    def scenarios(self) -> xr.Dataset:
        results: xr.Dataset = self._read(SCENARIOS, _read_netcdf, xr.load_dataset)
        return results

    @cached_property
    def data(self) -> pd.DataFrame:
        """The surveillance table, with a `left_out` reason that is empty in the rows fitted."""
        text = ["geography", "fips", "indicator", "status", "source", "stratum", "left_out"]
        table = pd.DataFrame(self._read(DATA, read_csv, [*text, "date", "denominator_from"]))
        if not {*COLUMNS} <= {*table}:
            raise damaged_file(self.path / DATA)
        return upgraded_data(table)

    def data_to_update(self) -> pd.DataFrame:
        """With the tallies by which a later list of cases is joined to the run's."""
        # This reads the file's root alone, and no draws.
        root = self._read(POSTERIOR, _read_netcdf, xr.load_dataset)
        tallies = json.loads(root.attrs.get(TALLIES, "[]"))
        return (
            self.data.assign(**{TALLIES: pd.Series(tallies, dtype=str)}) if tallies else self.data
        )

    @cached_property
    def published(self) -> pd.DataFrame:
        """Published results that the report sets beside the run's."""
        table = pd.DataFrame(self._read(PUBLISHED, read_csv, LABELS))
        return upgraded_published(table, self.manifest)

    @cached_property
    def backtest(self) -> pd.DataFrame:
        """Coverage and CRPS by indicator, in a run that `backtest` made."""
        if f"{BACKTEST}.csv" not in extras(self):
            raise InputError(f"{self.path}: is not a backtest. 'hivcal backtest' makes one.")
        return pd.DataFrame(self._read(f"{BACKTEST}.csv", read_csv, ["indicator", "note"]))

    def _read(self, name: str, reader: Any, *arguments: Any) -> Any:
        try:
            return reader(self.path / name, *arguments)
        except (OSError, ValueError) as error:
            raise damaged_file(self.path / name) from error


def _read_netcdf(path: Path, load: Any) -> Any:
    # Given a path, xarray reuses any file that it has open under that name, even a replaced one.
    with path.open("rb") as file:
        return load(file, engine="h5netcdf")


def damaged_file(path: Path) -> InputError:
    remedy = "'hivcal sweep' remakes it" if path.name in SWEEP_FILES else "Restore it, or fit again"
    return InputError(f"{path}: is missing or damaged. {remedy}.")


def open_run(path: str | os.PathLike[str], unfinished_too: bool = False) -> Run:
    folder = Path(path)
    file = folder / MANIFEST
    if not file.exists() and (folder / CHECKPOINT).exists():
        if not unfinished_too:
            raise InputError(f"{folder}: this run did not finish. {how_to_finish(folder)}")
        file = folder / CHECKPOINT
    if not file.exists():
        raise InputError(f"{folder}: is not a finished run, as it has no {MANIFEST}.")
    damaged = InputError(f"{file}: is damaged, or is not hivcal's. Restore it, or fit again.")
    try:
        manifest = json.loads(read_text(file))
        is_newer = manifest["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise damaged from None
    if is_newer:
        raise InputError(f"{file}: was written by a newer hivcal. Upgrade to open it.")
    if not all(key in manifest for key in _KEYS):
        raise damaged
    try:
        manifest = upgraded(manifest)
    except (KeyError, TypeError, AttributeError):
        raise damaged from None
    run = Run(folder, manifest)
    # Damaged data are reported by whatever reads them.
    with suppress(InputError):
        settle_by_data(manifest, lambda: run.data)
    for fault in () if unfinished_too else faults_of(manifest):
        command = f'hivcal sweep "{folder}"' if can_sweep(manifest) else refit_command(folder)
        logging.getLogger("hivcal").warning("%s: %s Run: %s", folder, fault, command)
    return run


def faults_of(manifest: Mapping[str, Any]) -> list[str]:
    """What is wrong with the run's saved results, in whole sentences with the remedy."""
    return list(manifest.get("outdated", []))


def refit_command(folder: Path) -> str:
    beside = f"{folder.resolve()}-refit"
    return f'hivcal update "{folder}" --data "{folder / DATA}" --out "{beside}"'


def extras(run: Run) -> list[str]:
    return [name for name in EXTRAS if name in run.manifest["extras"]]


def how_to_finish(folder: Path) -> str:
    return f"Its draws are saved: 'hivcal sweep \"{folder}\" --out DIR' finishes it with no refit."


def caveats(manifest: dict[str, Any]) -> list[str]:
    """What must be said wherever the run's numbers show."""
    remedy = "run 'hivcal sweep'" if can_sweep(manifest) else "fit it again"
    marks = {
        "UNRELIABLE: the fit failed its diagnostics": manifest["status"] != "passed",
        f"OUTDATED: {remedy} to correct it": bool(faults_of(manifest)),
        SIMULATED: manifest["simulated"],
    }
    return [mark for mark, applies in marks.items() if applies]


class DiagnosticsError(RuntimeError):
    """The fit failed its diagnostics. `run` holds its draws and its marked report."""

    def __init__(self, message: str, run: Run) -> None:
        super().__init__(message)
        self.run = run
