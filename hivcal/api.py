"""A function for each command. Each imports only what it needs."""

from __future__ import annotations

import builtins
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from hivcal.calibration.saved_run import Run

type PathLike = str | os.PathLike[str]
type Data = PathLike | pd.DataFrame


def list() -> dict[str, dict[str, str]]:
    """The title of each bundled workflow and model, under "workflows" and "models"."""
    from hivcal.models.registry import find_model, model_names
    from hivcal.workflows.workflow import bundled_workflows, load_workflow

    return {
        "workflows": {name: load_workflow(name, {}).title for name in bundled_workflows()},
        "models": {name: find_model(name).title for name in model_names()},
    }


def init(workflow: str, folder: PathLike) -> Path:
    """Write an editable copy of a bundled workflow, its priors and its data. Returns its file."""
    from hivcal.workflows.scaffold import write_copy

    return write_copy(workflow, Path(folder))


def run(
    workflow: PathLike,
    *,
    data: Data | Sequence[Data] | None = None,
    years: str | int | tuple[int, int] | None = None,
    geography: str | Sequence[str] | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    force: bool = False,
) -> Run:
    """Fit a workflow, sweep its scenarios and write the run folder.

    Args:
        workflow: A bundled name, or a TOML file.
        data: Files, folders or DataFrames in the surveillance table's form, which replace the
            workflow's data.
        years: The years to fit, as "2017-2019" or (2017, 2019).
        geography: The areas to fit, by name or FIPS code.
        seed: The same seed gives the same results, on any number of cores.
        settings: Overrides by dotted key, such as {"sampler.draws": 2000}.
        out: The run folder. By default, a new one under `runs/`.
        force: Replace a run that is already in `out`.

    Raises:
        InputError: Before any compiling, if a file or setting cannot be used.
        DiagnosticsError: If the fit fails the gate. Its `run` holds the draws.
    """
    import pandas as pd

    from hivcal.data.errors import InputError
    from hivcal.workflows.pipeline import run_workflow
    from hivcal.workflows.workflow import load_workflow

    given: Any = [] if data is None else data if isinstance(data, builtins.list | tuple) else [data]
    if data is not None and not given:
        raise InputError("'data' is an empty list. Give at least one file or DataFrame.")
    sources = [x if isinstance(x, pd.DataFrame) else Path(x) for x in given]
    arguments: dict[str, Any] = {}
    if sources:
        # The workflow's published values and notes describe its own data.
        names = ["DataFrame" if isinstance(x, pd.DataFrame) else str(x) for x in sources]
        arguments = {"data.paths": names, "data.published": "", "data.notes": []}
    if years is not None:
        arguments["data.years"] = "-".join(map(str, years)) if isinstance(years, tuple) else years
    if geography is not None:
        arguments["data.geographies"] = [geography] if isinstance(geography, str) else geography
    if seed is not None:
        arguments["seed"] = seed
    source = workflow if isinstance(workflow, str) else Path(workflow)
    loaded = load_workflow(source, _plain(arguments) | _plain(settings))
    return run_workflow(loaded, sources, _path(out), force)


def sweep(
    run: Run | PathLike,
    *,
    settings: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    force: bool = False,
) -> Run:
    """Run new scenarios on a run's saved draws, and rewrite its results or write them to `out`."""
    from hivcal.workflows.pipeline import sweep_run

    return sweep_run(_folder(run), _plain(settings), _path(out), force)


def report(run: Run | PathLike, *, settings: Mapping[str, Any] | None = None) -> Run:
    """Make a run's report, figures and tables again."""
    from hivcal.workflows.pipeline import report_run

    return report_run(_folder(run), _plain(settings))


def load(run: PathLike) -> Run:
    """Open a run folder. Check its `passed` before using its results."""
    from hivcal.calibration.saved_run import open_run

    return open_run(run)


def simulate(model: str, settings: Mapping[str, Any] | None = None) -> dict[str, float | None]:
    """One deterministic run of a model. A threshold that does not exist is None."""
    from hivcal.models.registry import find_model

    found = find_model(model)
    return found.simulate(found.simulate_settings.checked(_plain(settings), "--set"))


def _path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


def _folder(run: Run | PathLike) -> Path:
    return Path(run) if isinstance(run, str | os.PathLike) else run.path


def _plain(settings: Mapping[str, Any] | None) -> dict[str, Any]:
    """Settings as TOML would give them, from NumPy values, tuples and paths."""

    def plain(value: Any) -> Any:
        if hasattr(value, "tolist"):
            return value.tolist()
        if isinstance(value, builtins.list | tuple):
            return [plain(item) for item in value]
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    return {key: plain(value) for key, value in (settings or {}).items()}
