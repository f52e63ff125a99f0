"""A saved analysis fitted again with new data, and any two runs compared."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from hivcal.calibration.progress import Stages
from hivcal.calibration.runs.saved_run import CHANGES, Run, open_run
from hivcal.calibration.runs.staging import check_replaceable, staged
from hivcal.calibration.validation.forecasts import forecast_rows
from hivcal.data.errors import InputError
from hivcal.data.files.reader import Source
from hivcal.models.registry import find_model
from hivcal.outputs.pages.changes import write_changes
from hivcal.workflows.assignments import OVERRIDES
from hivcal.workflows.pipeline import carry_out
from hivcal.workflows.study import set_up
from hivcal.workflows.workflow import saved_workflow

_PAGE = f"{CHANGES}.html"
_FIXED = ("model", "data.paths", "data.published")


def update_run(
    path: Path, sources: Sequence[Source], overrides: Mapping[str, Any], out: Path, force: bool
) -> Run:
    """Fit the old cells and the new together, from the priors, so that none counts twice."""
    old, stages = open_run(path), Stages()
    if out.resolve().is_relative_to(path.resolve()):
        raise InputError(f"{out}: an update leaves the old run as it is. Choose another --out.")
    for key in set(overrides) & set(_FIXED):
        raise InputError(f"{OVERRIDES}: '{key}' cannot change in an update. Use 'hivcal run'.")
    with stages("read"):
        # A new download repeats the years before the analysis began, which stay out of it.
        onward = {"data.years": f"{old.data['year'].min()}-2099"}
        workflow = saved_workflow(old.manifest, onward | dict(overrides))
        loaded = workflow.model.load(sources, workflow.data, old.data)
        names = [str(x) if isinstance(x, Path) else "DataFrame" for x in sources]
        settings = {
            "years": f"{loaded.table['year'].min()}-{loaded.table['year'].max()}",
            "paths": list(dict.fromkeys([*workflow.data.paths, *names])),
        }
        workflow = replace(workflow, data=workflow.data.model_copy(update=settings))
        hashes = {record["sha256"] for record in loaded.inputs}
        earlier = [
            x | {"earlier": True} for x in old.manifest["inputs"] if x["sha256"] not in hashes
        ]
        study = set_up(workflow, loaded._replace(inputs=earlier + loaded.inputs), old.published)
    with stages("forecast"):
        priors = saved_workflow(old.manifest, {}).priors
        forecasts = forecast_rows(old, workflow.model, priors, study.loaded.table)
        # A fresh handle lets the old draws go before the new are made. Its files are opened now,
        # so that a damaged one costs no fit.
        old = open_run(path)
        _ = old.summary

    def explain(new: Run) -> None:
        with stages("report"):
            write_changes(new.path, old, new, workflow.model, forecasts, (str(path), str(out)))
        new.manifest["extras"] = [CHANGES, _PAGE]
        new.manifest["updated_from"] = {"path": str(path), "created": old.manifest.get("created")}

    return carry_out(workflow, study, out, force, stages, explain)


def compare_runs(first: Path, second: Path, out: Path, force: bool) -> pd.DataFrame:
    old, new = open_run(first), open_run(second)
    models = [run.manifest["settings"]["model"] for run in (old, new)]
    if models[0] != models[1]:
        raise InputError(
            f"{first} is a run of '{models[0]}' and {second} of '{models[1]}', so they have no "
            "results in common. Compare two runs of one model."
        )
    with staged(out, force, _check_comparison) as folder:
        names = (str(first), str(second))
        return write_changes(folder, old, new, find_model(models[0]), None, names)


def _check_comparison(target: Path, force: bool) -> None:
    is_one = (target / _PAGE).is_file() and not any(target.glob("*.nc"))
    check_replaceable(target, force, "comparison", is_one)
