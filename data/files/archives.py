"""A zip archive, unpacked so that it can be read as its folder."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from hivcal.data.errors import InputError
from hivcal.data.files.limits import MOST_BYTES, check_limit

MOST_FILES = 10_000

_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError)


def is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and path.is_file()


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """A private folder, which is deleted afterwards."""
    check_limit(path, path.stat().st_size, MOST_BYTES, "bytes")
    with TemporaryDirectory() as folder:
        try:
            with zipfile.ZipFile(path) as archive:
                # macOS adds a folder of its own to what it packs.
                files = [x for x in archive.infolist() if "__MACOSX" not in x.filename]
                check_limit(path, len(files), MOST_FILES, "files")
                # zipfile unpacks no more of a file than its stated size.
                check_limit(path, sum(x.file_size for x in files), MOST_BYTES, "bytes unpacked")
                archive.extractall(folder, files)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(
                f"{path}: cannot be unpacked ({type(error).__name__}). It may be damaged or have "
                "a password. Unpack it yourself, and give the folder."
            ) from None
        yield Path(folder)
