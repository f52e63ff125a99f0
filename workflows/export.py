"""A folder for sharing, which holds no observed counts."""

from pathlib import Path

from hivcal.calibration.runs.saved_run import open_run
from hivcal.calibration.runs.staging import staged
from hivcal.data.errors import InputError
from hivcal.models.registry import find_model
from hivcal.outputs.pages.sharing import write_shareable


def export_run(path: Path, out: Path) -> Path:
    run = open_run(path)
    if out.resolve().is_relative_to(path.resolve()):
        raise InputError(f"{out}: is inside the run, beside its data. Choose another --out.")
    model = find_model(run.manifest["settings"]["model"])
    with staged(out, False, _check_empty) as folder:
        write_shareable(run, model, folder)
    return out


def _check_empty(target: Path, _: bool) -> None:
    if target.exists() and not (target.is_dir() and not any(target.iterdir())):
        raise InputError(
            f"{target}: is not an empty folder, and what is there would be shared too. Choose "
            "another --out."
        )
