"""Writing a run beside its target, and moving it into place only when it is whole."""

import glob
import itertools
import json
import secrets
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr

from hivcal.calibration.runs.saved_run import (
    CHECKPOINT,
    EXTRAS,
    FIT_FILES,
    MANIFEST,
    REPORT_FILES,
    SWEEP_FILES,
    Run,
    extras,
    how_to_finish,
    open_run,
)
from hivcal.data.errors import InputError

_INCOMPLETE = ".incomplete-"
_CONTENTS = (*FIT_FILES, *SWEEP_FILES, *REPORT_FILES)


def free_name(wanted: Path) -> Path:
    """`wanted`, or the first of wanted-2, wanted-3, ... that no run has or is heading for."""
    numbered = (wanted.with_name(f"{wanted.name}-{number}") for number in itertools.count(2))
    return next(
        path
        for path in itertools.chain([wanted], numbered)
        if not path.exists()
        and not any(path.parent.glob(f"{glob.escape(path.name)}{_INCOMPLETE}*"))
    )


def check_replaceable(target: Path, force: bool, kind: str, is_one: bool) -> None:
    if not target.exists() or (target.is_dir() and not any(target.iterdir())):
        return
    if not is_one:
        raise InputError(
            f"{target}: exists and is not a {kind}, so it is never replaced. Choose another --out."
        )
    if not force:
        raise InputError(f"{target}: already holds a {kind}. Choose another --out, or add --force.")


def check_target(target: Path, force: bool) -> None:
    is_run = False
    with suppress(InputError):
        is_run = open_run(target, unfinished_too=True) is not None
    check_replaceable(target, force, "hivcal run", is_run)


@contextmanager
def staged(
    target: Path, force: bool, check: Callable[[Path, bool], None] = check_target
) -> Iterator[Path]:
    """Yield a folder to write a run in. After a fault it stays only if it holds new draws."""
    check(target, force)
    target = target.resolve()
    folder = _new_folder(target, "Choose another --out")
    try:
        yield folder
        check(target, force)
        _move_into_place(folder, target)
    except BaseException as error:
        if (folder / CHECKPOINT).exists():
            error.add_note(how_to_finish(folder))
        else:
            shutil.rmtree(folder, ignore_errors=True)
        raise


@contextmanager
def added(run: Run, names: Sequence[str], manifest: dict[str, Any]) -> Iterator[Path]:
    """Yield a folder to write `names` in. Once they are whole, they join the run as extras."""
    for name in set(names) - set(extras(run)):
        if (run.path / name).exists():
            raise InputError(f"{run.path / name}: is not part of that run. Move or rename it.")
    folder = _new_folder(run.path / names[0], "Copy the run to a folder that can")
    try:
        yield folder
        if open_run(run.path).manifest != run.manifest:
            raise InputError(f"{run.path}: was changed meanwhile. Run this again.")
        listed = list(dict.fromkeys([*extras(run), *names]))
        write_json(manifest | {"extras": listed}, run.path / MANIFEST)
        for name in names:
            if (run.path / name).exists():
                (run.path / name).rename(folder / f"old {name}")
            (folder / name).rename(run.path / name)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _new_folder(beside: Path, remedy: str) -> Path:
    folder = beside.with_name(f"{beside.name}{_INCOMPLETE}{secrets.token_hex(4)}")
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise InputError(
            f"{beside.parent}: cannot be written to ({error.strerror}). {remedy}."
        ) from None
    return folder


def _move_into_place(folder: Path, target: Path) -> None:
    if not target.exists():
        folder.rename(target)
        (target / CHECKPOINT).unlink(missing_ok=True)
        return
    # File by file, to keep whatever else the user put there. The old manifest leaves first and
    # the new one comes last, so a mixture never looks complete.
    old = folder / "replaced"
    old.mkdir()
    new = [name for name in (*_CONTENTS, *EXTRAS, MANIFEST) if (folder / name).exists()]
    replaced = new
    with suppress(InputError):
        earlier = extras(open_run(target, unfinished_too=True))
        replaced = [MANIFEST, CHECKPOINT, *_CONTENTS, *earlier]
    for name in set(new) - set(replaced):
        if (target / name).exists():
            raise InputError(f"{target / name}: is not part of that run. Choose another --out.")
    leaving = [(target / name, old / name) for name in replaced]
    coming = [(folder / name, target / name) for name in new]
    done = []
    try:
        for source, destination in leaving + coming:
            if source.exists():
                source.rename(destination)
                done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.rename(source)
        raise
    shutil.rmtree(folder)


def write_json(content: dict[str, Any], path: Path) -> None:
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    with _whole(path) as partial:
        partial.write_text(text + "\n", encoding="utf-8")


def write_netcdf(content: xr.Dataset | xr.DataTree, path: Path) -> None:
    with _whole(path) as partial:
        content.to_netcdf(partial, engine="h5netcdf")


@contextmanager
def _whole(path: Path) -> Iterator[Path]:
    partial = path.with_suffix(".partial")
    yield partial
    partial.replace(path)
