"""A folder for sharing, which holds no observed counts."""

from pathlib import Path

from hivcal.calibration.runs.named_model import model_of
from hivcal.calibration.runs.saved_run import open_run
from hivcal.calibration.runs.staging import Kind, staged
from hivcal.data.errors import InputError
from hivcal.outputs.pages.sharing import write_shareable

_EMPTY = Kind("an empty folder", lambda _: False, None, "and what is there would be shared too")


def export_run(path: Path, out: Path) -> Path:
    run = open_run(path)
    if out.resolve().is_relative_to(path.resolve()):
        raise InputError(f"{out}: is inside the run, beside its data. Choose another --out.")
    model = model_of(run)
    with staged(out, False, _EMPTY, [run]) as folder:
        write_shareable(run, model, folder)
    return out
