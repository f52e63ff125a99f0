"""Carrying out a workflow: read, fit, sweep, report."""

import logging
import platform
import shutil
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from hivcal.calibration.cores import on_cores
from hivcal.calibration.progress import Stages
from hivcal.calibration.runs import saved_run
from hivcal.calibration.runs.migration.results import check_sweepable
from hivcal.calibration.runs.resources import check_room
from hivcal.calibration.runs.saved_run import DiagnosticsError, Run, caveats, open_run
from hivcal.calibration.runs.staging import (
    check_target,
    free_name,
    staged,
    write_json,
    write_netcdf,
)
from hivcal.calibration.runs.storage import compact
from hivcal.calibration.runs.summary import summarise
from hivcal.calibration.sampler import gate, sampling
from hivcal.calibration.sampler.arviz_groups import add_groups
from hivcal.calibration.sampler.assembly import assemble
from hivcal.calibration.sampler.attempts import sample_until_passed
from hivcal.calibration.sampler.density import Density
from hivcal.calibration.sampler.duration import say_if_long
from hivcal.calibration.sampler.settings import SamplerSettings
from hivcal.calibration.sweep import run_sweep
from hivcal.data.checks.account import announce
from hivcal.data.errors import InputError
from hivcal.data.files.reader import Source
from hivcal.data.files.text import write_csv
from hivcal.data.saved_lists import saved_tallies
from hivcal.data.table import fitted_rows, is_simulated
from hivcal.outputs.disclosure.runs import keep_quoted_counts, quoted_counts, shown_manifest
from hivcal.outputs.pages.report import write_report
from hivcal.workflows.assignments import OVERRIDES, is_within
from hivcal.workflows.study import Study, check_focus, check_sweep, read_data, set_up
from hivcal.workflows.workflow import Workflow, workflow_of

_PACKAGES = (
    "hivcal",
    "pymc",
    "pytensor",
    "nutpie",
    "arviz",
    "arviz-stats",
    "numba",
    "numpy",
    "scipy",
)


def run_workflow(
    workflow: Workflow, sources: Sequence[Source], out: Path | None, force: bool
) -> Run:
    stages = Stages()
    with stages("read"):
        study = set_up(workflow, read_data(workflow, sources))
    return carry_out(workflow, study, out or free_name(Path("runs", workflow.name)), force, stages)


def carry_out(
    workflow: Workflow,
    study: Study,
    target: Path,
    force: bool,
    stages: Stages,
    extend: Callable[[Run], None] = lambda _: None,
) -> Run:
    """Fit a study and write its run. `extend` may add pages before the run moves into place."""
    table, workflow = study.loaded.table, workflow.suited_to(study.problem)
    check_target(target, force)
    check_room(study.problem, workflow.sampler, target)
    with staged(target, force) as folder:
        announce(study.loaded)
        write_csv(table[list(saved_run.DATA_COLUMNS)], folder / saved_run.DATA, float_format=None)
        write_csv(study.published, folder / saved_run.PUBLISHED, float_format=None)
        manifest = {
            "format_version": saved_run.FORMAT_VERSION,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "simulated": is_simulated(fitted_rows(table)),
            "example": workflow.is_example,
            "attempts": [],
            "timings": stages.seconds,
            "inputs": study.loaded.inputs,
            "warnings": study.loaded.warnings,
            "extras": [],
            "packages": {"python": platform.python_version()} | {x: version(x) for x in _PACKAGES},
            **workflow.resolved(),
        }
        run = Run(folder, manifest)
        _fit(workflow, study, run, stages)
        extend(run)
        _finish(workflow, run, stages)
    return judged(target)


def sweep_run(path: Path, overrides: Mapping[str, Any], out: Path | None, force: bool) -> Run:
    old = open_run(path, unfinished_too=True)
    check_sweepable(old)
    changeable = [name for name, x in workflow_of(old, {}).priors.items() if x.used_in == "sweep"]
    workflow = reopened(old, overrides, ["sweep", "report", *(f"priors.{x}" for x in changeable)])
    check_sweep(workflow, old.data)
    stages, target = Stages(), out or path
    is_in_place = target.resolve() == path.resolve()
    # A sensitivity analysis is of the old scenarios, so it is set aside.
    pages = [x for x in saved_run.extras(old) if not x.startswith(saved_run.SENSITIVITY)]
    kept = [*saved_run.FIT_FILES, *pages] * is_in_place
    with staged(target, force or out is None, sources=[old], kept=kept) as folder:
        run = _copied(old, folder, saved_run.FIT_FILES, workflow, pages * is_in_place)
        run.posterior = old.posterior
        with stages("diagnose"):
            fitted = summarise(old.posterior["posterior"].to_dataset(), workflow.sampler.threads)
        _sweep(workflow, run, old.posterior, fitted, stages)
        _finish(workflow, run, stages)
    return judged(target)


def report_run(path: Path, overrides: Mapping[str, Any]) -> Run:
    old = open_run(path)
    workflow = reopened(old, overrides, ["report"])
    files, pages = saved_run.FIT_FILES + saved_run.SWEEP_FILES, saved_run.extras(old)
    with staged(path, force=True, sources=[old], kept=[*files, *pages]) as folder:
        run = _copied(old, folder, files, workflow, pages)
        _finish(workflow, run, Stages())
    return judged(path)


def _fit(workflow: Workflow, study: Study, run: Run, stages: Stages) -> None:
    """Sample and sweep until the gate passes or the retries run out."""
    problem = study.problem
    with stages("compile"):
        (density := Density(problem)).compile()
    say_if_long(density, workflow.sampler)

    def judge(draws: xr.DataTree, settings: SamplerSettings, last: bool) -> Mapping[str, Any]:
        vars(run).pop("posterior", None)
        with stages("save"):
            tree = assemble(problem, draws, workflow.seed)
            add_groups(tree, problem, workflow.priors, workflow.seed)
            tree.attrs["simulated_data"] = int(run.manifest["simulated"])
            tree.attrs |= saved_tallies(study.loaded.table)
            keep_quoted_counts(run, tree)
            run.manifest["attempts"].append(settings.model_dump())

        def save() -> None:
            write_netcdf(tree, run.path / saved_run.POSTERIOR)
            write_json(run.manifest, run.path / saved_run.CHECKPOINT)

        with stages("diagnose"):
            jobs: list[Callable[[], Any]] = [save, partial(summarise, tree["posterior"].dataset)]
            _, fitted = on_cores(jobs, settings.threads)
        verdict = gate.diagnose(fitted, sampling.divergences(tree))
        if verdict["problems"] and not last:
            return verdict
        # These are saved, and no page uses them.
        for name in {"log_likelihood", "unconstrained_posterior"} & {*tree.children}:
            del tree[name]
        run.posterior = tree
        return _sweep(workflow, run, tree, fitted, stages)

    stage = partial(stages, "sample")
    sample_until_passed(density, workflow.sampler, workflow.seed, judge, stage, logging.WARNING)


def _sweep(
    workflow: Workflow, run: Run, tree: xr.DataTree, fitted: pd.DataFrame, stages: Stages
) -> dict[str, Any]:
    """Write the scenarios and the summary, set the status, and return the gate's verdict."""
    with stages("sweep") as report:
        scenarios = run_sweep(
            workflow.model,
            tree["posterior"].to_dataset(),
            workflow.priors,
            workflow.sweep,
            workflow.seed,
            workflow.sampler.threads,
            report,
            run.data,
            workflow.fit,
        )
    with stages("diagnose"):
        scenarios = compact(scenarios)
        swept = summarise(scenarios, workflow.sampler.threads)
        summary = pd.concat([swept, fitted], ignore_index=True)
        diagnostics = gate.diagnose(summary, sampling.divergences(tree))
    run.manifest["status"] = "failed" if diagnostics["problems"] else "passed"
    run.manifest["diagnostics"] = diagnostics
    run.manifest["outdated"] = []
    note = "; ".join(caveats(run.manifest))
    with stages("save"):
        write_netcdf(scenarios.assign_attrs(note=note), run.path / saved_run.SCENARIOS)
        write_csv(summary.assign(note=note), run.path / saved_run.SUMMARY)
    return diagnostics


def _finish(workflow: Workflow, run: Run, stages: Stages) -> None:
    with stages("report") as report:
        run.manifest |= quoted_counts(run)
        write_report(run, workflow.model, report, workflow.sampler.threads)
    run.manifest["timings"] = run.manifest["timings"] | stages.seconds
    write_json(shown_manifest(run), run.path / saved_run.MANIFEST)


def reopened(run: Run, overrides: Mapping[str, Any], allowed: list[str]) -> Workflow:
    workflow = workflow_of(run, overrides)
    for key in overrides:
        if not is_within(key, allowed):
            raise InputError(
                f"{OVERRIDES}: '{key}' cannot change in this step, which takes only "
                f"{', '.join(allowed)}. Use 'hivcal run' to fit again."
            )
    check_focus(workflow, fitted_rows(run.data))
    return workflow


def _copied(
    old: Run, folder: Path, names: Sequence[str], workflow: Workflow, pages: Sequence[str]
) -> Run:
    for name in names:
        if not (old.path / name).is_file():
            raise saved_run.damaged_file(old.path / name)
        shutil.copy2(old.path / name, folder / name)
    extras = [name for name in pages if (old.path / name).exists()]
    current = {"format_version": saved_run.FORMAT_VERSION, "extras": extras}
    return Run(folder, old.manifest | workflow.resolved() | current)


def judged(path: Path) -> Run:
    run = open_run(path)
    if not run.passed:
        message = gate.failure_message(run.manifest)
        raise DiagnosticsError(f"{message} The draws and a marked report are in {path}.", run)
    return run
