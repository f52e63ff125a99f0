"""Making, locking, moving and removing files within the limits that Windows sets."""

import errno
import os
import re
import shutil
import stat
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout

from hivcal.data.errors import InputError

_ON_WINDOWS = os.name == "nt"
_RESERVED = re.compile(
    r'(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\..*)?|.*[<>:"|?*\x00-\x1f].*|.*[. ]',
    re.IGNORECASE | re.DOTALL,
)
_LONGEST_NAME = 56
"""Of a file in a run, with its subfolder."""
_FULL, _TRIAL_BYTES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG), 2**20
_PAUSES = (0.1, 0.2, 0.4, 0.8, 1.6)
"""Seconds. Virus scanners and file sync hold a new file open for a moment."""


def check_name(path: Path, remedy: str) -> None:
    """Windows would refuse such a name, shorten it or take it for a device."""
    for part in path.parts[bool(path.anchor) :]:
        if _ON_WINDOWS and part != ".." and _RESERVED.fullmatch(part):
            raise InputError(f"{path}: Windows does not allow the name '{part}'. {remedy}.")


def unwritable(path: Path, error: OSError, remedy: str) -> InputError:
    return InputError(f"{path}: cannot be written to ({error.strerror}). {remedy}.")


def lack_of_room(error: BaseException, folder: Path) -> str:
    """The system's words for it, if that is why writing in `folder` failed."""
    if isinstance(error, Exception) and not isinstance(error, OSError | InputError):
        # A library may fail again as it tidies up, and raise only that.
        try:
            with tempfile.TemporaryFile(dir=folder) as trial:
                trial.write(bytes(_TRIAL_BYTES))
        except OSError as cause:
            error = cause
    return str(error.strerror) if isinstance(error, OSError) and error.errno in _FULL else ""


@contextmanager
def locked(folder: Path, remedy: str) -> Iterator[None]:
    """The system frees the lock of a command that is killed."""
    real = folder.resolve()
    file = real.with_name(f".{real.name}.lock")
    lock = FileLock(file, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder}: another hivcal command is writing to it. Run this again when that is done."
        ) from None
    except OSError as error:
        raise unwritable(real.parent, error, remedy) from None
    try:
        yield
    finally:
        # While it is still held, so that no other command's lock is deleted.
        with suppress(OSError):
            file.unlink()
        lock.release()


def make_folder(folder: Path, remedy: str) -> None:
    """Try a long name in it now, so that too long a path costs no fit."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(folder.parent, error, remedy) from None
    trial = folder / "name.partial".rjust(_LONGEST_NAME, "_")
    try:
        trial.touch()
    except OSError as error:
        with suppress(OSError):
            folder.rmdir()
        # Windows reports too long a path as one that is not found.
        if error.errno not in (errno.ENAMETOOLONG, errno.ENOENT):
            raise unwritable(folder.parent, error, remedy) from None
        raise InputError(
            f"{folder.parent}: a run's files would have paths of up to "
            f"{len(str(trial.absolute()))} characters there, which is too long for this system. "
            "Use a folder with a shorter path."
        ) from None
    remove(trial)


def move(source: Path, destination: Path, named: Path | None = None) -> None:
    """`named` is the end that the user knows, if it is not the destination."""
    how = source.replace if os.path.lexists(destination) else source.rename
    _patiently(partial(how, destination), named or destination)


def move_all(leaving: Sequence[tuple[Path, Path]], coming: Sequence[tuple[Path, Path]]) -> None:
    """Make every move whose source exists, or after a fault, none."""
    done = []
    try:
        for pair in (*leaving, *coming):
            if pair[0].exists():
                pair[1].parent.mkdir(parents=True, exist_ok=True)
                move(*pair, named=pair[0] if pair in leaving else pair[1])
                done.append(pair)
    except BaseException:
        for source, destination in reversed(done):
            move(destination, source)
        raise


def remove(path: Path) -> None:
    """A file or a folder, if it is there."""
    is_folder = path.is_dir() and not path.is_symlink()

    def delete() -> None:
        if _ON_WINDOWS:
            # There, a read-only file cannot be deleted.
            for each in [path, *path.rglob("*")] if is_folder else [path]:
                if not each.is_symlink():
                    each.chmod(stat.S_IRWXU)
        shutil.rmtree(path) if is_folder else path.unlink()

    if os.path.lexists(path):
        _patiently(delete, path)


def _patiently(change: Callable[[], object], path: Path) -> None:
    """Windows does not move or delete an open file, or a folder that holds one."""
    for pause in (*_PAUSES, None):
        try:
            change()
            return
        except PermissionError as error:
            if pause is None:
                raise InputError(
                    f"{path}: cannot be replaced ({error.strerror}). If a program such as Excel "
                    "has it or a file in it open, close that and try again."
                ) from None
            time.sleep(pause)
