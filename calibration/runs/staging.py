"""Writing a run beside its target, and moving it into place only when it is whole."""

import glob
import hashlib
import itertools
import json
import logging
import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from hivcal.calibration.runs import disk
from hivcal.calibration.runs.saved_run import (
    CHECKPOINT,
    EXTRAS,
    FIT_FILES,
    MANIFEST,
    REPORT_FILES,
    SWEEP_FILES,
    WORD,
    Run,
    extras,
    how_to_finish,
    open_run,
)
from hivcal.calibration.runs.storage import compression
from hivcal.data.errors import InputError

ELSEWHERE = "Choose another --out"
WORD_DIGEST = "word_sha256"
_INCOMPLETE, _REPLACED = ".incomplete-", "replaced"
_CONTENTS = (*FIT_FILES, *SWEEP_FILES, *REPORT_FILES)


class Kind(NamedTuple):
    """What a command writes. With --force it replaces one of its own kind, and nothing else."""

    name: str
    is_one: Callable[[Path], bool]
    otherwise: str = "so it is never replaced"


def _is_run(folder: Path) -> bool:
    with suppress(InputError):
        return open_run(folder, unfinished_too=True) is not None
    return False


_RUN = Kind("a hivcal run", _is_run)


def free_name(wanted: Path) -> Path:
    """`wanted`, or the first of wanted-2, wanted-3, ... that no run has or is heading for."""
    numbered = (wanted.with_name(f"{wanted.name}-{number}") for number in itertools.count(2))
    return next(
        path
        for path in itertools.chain([wanted], numbered)
        if not path.exists()
        and not any(path.parent.glob(f"{glob.escape(path.name)}{_INCOMPLETE}*"))
    )


def check_target(target: Path, force: bool, kind: Kind = _RUN) -> None:
    disk.check_name(target, ELSEWHERE)
    try:
        if not target.exists() or (target.is_dir() and not any(target.iterdir())):
            return
    except OSError as error:
        raise disk.unwritable(target, error, ELSEWHERE) from None
    if not kind.is_one(target):
        raise InputError(f"{target}: exists and is not {kind.name}, {kind.otherwise}. {ELSEWHERE}.")
    if not force:
        raise InputError(f"{target}: already holds {kind.name}. {ELSEWHERE}, or add --force.")


@contextmanager
def staged(target: Path, force: bool, kind: Kind = _RUN) -> Iterator[Path]:
    """Yield a folder to write a run in."""
    check_target(target, force, kind)
    target = target.resolve()
    with _working_folder(target, ELSEWHERE) as folder:
        yield folder
        check_target(target, force, kind)
        _move_into_place(folder, target)


@contextmanager
def added(run: Run, names: Sequence[str], manifest: dict[str, Any]) -> Iterator[Path]:
    """Yield a folder to write `names` in. Once they are whole, they join the run as extras."""
    for name in set(names) - set(extras(run)):
        if (run.path / name).exists():
            raise InputError(f"{run.path / name}: is not part of that run. Move or rename it.")
    with _working_folder(run.path / names[0], "Copy the run to a folder that can") as folder:
        yield folder
        if open_run(run.path).manifest != run.manifest:
            raise InputError(f"{run.path}: was changed meanwhile. Run this again.")
        listed = list(dict.fromkeys([*extras(run), *names]))
        write_json(manifest | {"extras": listed}, folder / MANIFEST)
        _swap(folder, run.path, names, [*names, MANIFEST])


@contextmanager
def _working_folder(beside: Path, remedy: str) -> Iterator[Path]:
    """After a fault it stays only if it holds new draws, or files that could not be put back."""
    folder = beside.with_name(f"{beside.name}{_INCOMPLETE}{secrets.token_hex(4)}")
    disk.make_folder(folder, remedy)
    try:
        yield folder
    except BaseException as error:
        if any(folder.glob(f"{_REPLACED}/*")):
            error.add_note(f"Some earlier files are in {folder / _REPLACED}. Move them back.")
        elif not (folder / CHECKPOINT).exists():
            _discard(folder)
        elif (folder / MANIFEST).exists():
            error.add_note(f"The new run is whole, so needs no refit. It is in {folder}.")
        else:
            error.add_note(how_to_finish(folder))
        raise
    _discard(folder)


def _discard(path: Path) -> None:
    with suppress(InputError, OSError):
        disk.remove(path)


def _move_into_place(folder: Path, target: Path) -> None:
    if not target.exists():
        disk.move(folder, target)
        _discard(target / CHECKPOINT)
        return
    # File by file, to keep whatever else the user put there. The old manifest leaves first and
    # the new one comes last, so a mixture never looks complete.
    new = [name for name in (*_CONTENTS, *EXTRAS, MANIFEST) if (folder / name).exists()]
    replaced = new
    written = None
    with suppress(InputError):
        old = open_run(target, unfinished_too=True)
        replaced = [MANIFEST, CHECKPOINT, *_CONTENTS, *extras(old)]
        written = old.manifest.get(WORD_DIGEST)
    for name in set(new) - set(replaced):
        if (target / name).exists():
            raise InputError(f"{target / name}: is not part of that run. {ELSEWHERE}.")
    if (target / WORD).is_file() and word_digest(target) != written:
        _set_aside(target / WORD)
    _swap(folder, target, replaced, new)


def word_digest(folder: Path) -> str:
    return hashlib.sha256((folder / WORD).read_bytes()).hexdigest()


def _set_aside(file: Path) -> None:
    """People edit a Word file where it lies."""
    names = (file.with_stem(f"{file.stem}-edited-{number}") for number in itertools.count(1))
    kept = next(name for name in names if not name.exists())
    disk.move(file, kept)
    logging.getLogger("hivcal").warning("%s had your own work, and is now %s.", file, kept.name)


def _swap(folder: Path, target: Path, leaving: Sequence[str], coming: Sequence[str]) -> None:
    (folder / _REPLACED).mkdir()
    disk.move_all(
        [(target / name, folder / _REPLACED / name) for name in leaving],
        [(folder / name, target / name) for name in coming],
    )


def write_json(content: dict[str, Any], path: Path) -> None:
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    with _whole(path) as partial:
        partial.write_text(text + "\n", encoding="utf-8")


def write_netcdf(content: xr.Dataset | xr.DataTree, path: Path) -> None:
    with _whole(path) as partial:
        content.to_netcdf(partial, engine="h5netcdf", encoding=compression(content))


@contextmanager
def _whole(path: Path) -> Iterator[Path]:
    partial = path.with_suffix(".partial")
    yield partial
    disk.move(partial, path)
