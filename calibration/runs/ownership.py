"""Replacing a folder's results file by file, so that only hivcal's own, unchanged, are lost."""

import hashlib
import itertools
import json
import logging
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath

from hivcal.calibration.runs import disk
from hivcal.calibration.runs.saved_run import CHECKPOINT, DATA, MANIFEST, POSTERIOR, SENSITIVITY
from hivcal.data.errors import first_few

type Checksums = Mapping[str, str | None]
"""By path within a folder, the checksum of a file as hivcal wrote it, or None if unknown."""

CHECKSUMS, REPLACED = "checksums.json", "replaced"
_BOOKKEEPING = (MANIFEST, CHECKPOINT, CHECKSUMS)
_PAGE = f"{SENSITIVITY}.html"
_NAMED_FILE = re.compile(rb'class="file">(\w+)/([\w-]+)\.')
_OUTDATED = b"OUTDATED: this page is of the run as it was before it was swept or fitted again"

logger = logging.getLogger("hivcal")


def checksums_of(folder: Path) -> dict[str, str]:
    files = {x.relative_to(folder).as_posix(): x for x in sorted(folder.rglob("*")) if x.is_file()}
    return {name: _digest(file) for name, file in files.items() if name not in _BOOKKEEPING}


def write_checksums(checksums: Checksums, folder: Path) -> None:
    (folder / CHECKSUMS).write_text(json.dumps(checksums, indent=0) + "\n", encoding="utf-8")


def saved_checksums(folder: Path) -> Checksums | None:
    with suppress(OSError, ValueError, AttributeError):
        saved = json.loads((folder / CHECKSUMS).read_text(encoding="utf-8"))
        # The folder may be a stranger's, whose list must not reach outside it.
        return {x: y for x, y in saved.items() if re.fullmatch(r"(\w+/)?\w[\w.-]*", x)}
    return None


def unverified(folder: Path, names: Iterable[str]) -> dict[str, None]:
    """For a folder with no checksums: these files, and the figures and tables that they name."""
    files = [folder / name for name in names if (folder / name).is_file()]
    pages = b"".join(file.read_bytes() for file in files if file.suffix == ".html")
    named = [(x.decode(), y.decode()) for x, y in _NAMED_FILE.findall(pages)]
    # A figure's numbers are among the tables.
    subfolders, stems = {x for x, _ in named}, {y for _, y in named}
    files += (x for name in subfolders for x in (folder / name).glob("*.*") if x.stem in stems)
    return dict.fromkeys(file.relative_to(folder).as_posix() for file in files)


def replace_results(new: Path, target: Path, written: Checksums, kept: Collection[str]) -> None:
    """Move all that `new` holds into `target`, or after a fault, nothing.

    Args:
        written: What hivcal wrote in `target` before.
        kept: Files and subfolders of `target` that stay, unless `new` has other versions of them.
    """
    checksums: dict[str, str | None] = dict(checksums_of(new))
    staying = {x: y for x, y in written.items() if x.partition("/")[0] in kept}
    names = sorted({*checksums, *written} - (staying.keys() - checksums.keys()))
    found = {x: _digest(target / x) for x in names if (target / x).exists()}
    same = {name for name, digest in found.items() if digest == checksums.get(name)}
    coming = [name for name in checksums if name not in same]
    # A file that was only carried over may hold the user's edits, so it keeps its old checksum.
    checksums = staying | {x: y for x, y in checksums.items() if not (x in same and x in staying)}
    leaving = [name for name in found if name not in same]
    aside = _places_aside(target, {x: found[x] for x in leaving}, written, _PAGE in checksums)
    if _PAGE in aside and _PAGE not in checksums:
        marked = aside.pop(_PAGE)
        (new / marked).write_bytes(_marked((target / _PAGE).read_bytes(), marked))
        coming.append(marked)
        logger.warning("The sensitivity page is outdated, and is now %s.", target / marked)
    write_checksums(checksums, new)
    # The old manifest leaves first and the new one comes last, so a mixture never looks complete.
    leaving = [*(x for x in _BOOKKEEPING if x == CHECKPOINT or (new / x).exists()), *leaving]
    disk.move_all(
        [(target / x, target / aside[x] if x in aside else new / REPLACED / x) for x in leaving],
        [(new / x, target / x) for x in (*coming, CHECKSUMS, MANIFEST)],
    )
    for subfolder in {(target / name).parent for name in leaving} - {target}:
        with suppress(OSError):
            subfolder.rmdir()
    _announce(target, aside)


def _digest(file: Path) -> str:
    """Empty for a folder that stands where a file is to go."""
    if not file.is_file():
        return ""
    digest, draws = hashlib.sha256(), file.with_name(POSTERIOR)
    # A few small counts could be found from their plain checksum by trying them all.
    for part in (draws, file) if file.name == DATA and draws.is_file() else (file,):
        with part.open("rb") as content:
            hashlib.file_digest(content, lambda: digest)
    return digest.hexdigest()


def _places_aside(
    target: Path, leaving: Mapping[str, str], written: Checksums, has_sensitivity: bool
) -> dict[str, str]:
    """The new name of each file that must not be lost."""
    outdated = _unused(target, f"{SENSITIVITY}-outdated-", "", ".html")
    earlier, places = _unused(target, "earlier-", ""), {}
    for name, digest in leaving.items():
        path = PurePosixPath(name)
        if path.parts[0] in (SENSITIVITY, _PAGE) and not has_sensitivity:
            places[name] = name.replace(SENSITIVITY, outdated, 1)
        elif name in written and written[name] is None:
            places[name] = f"{earlier}/{name}"
        elif digest != written.get(name):
            edited = _unused(target, f"{path.with_suffix('')}-edited-", path.suffix)
            places[name] = edited + path.suffix
    return places


def _unused(target: Path, start: str, *suffixes: str) -> str:
    names = (f"{start}{number}" for number in itertools.count(1))
    return next(x for x in names if not any((target / f"{x}{y}").exists() for y in suffixes))


def _marked(page: bytes, name: str) -> bytes:
    files = 'class="file">{}/'.format
    page = page.replace(files(SENSITIVITY).encode(), files(name.removesuffix(".html")).encode())
    banner = b'<body>\n<p class="banner" role="alert">' + _OUTDATED + b"</p>"
    return page.replace(b"<title>", b"<title>OUTDATED | ", 1).replace(b"<body>", banner, 1)


def _announce(target: Path, aside: Mapping[str, str]) -> None:
    if edited := [x for x in aside.values() if "-edited-" in x]:
        logger.warning("%s: your own work is kept as %s.", target, first_few(edited, 10))
    for folder in {x.partition("/")[0] for x in aside.values() if x.startswith("earlier-")}:
        logger.warning(
            "%s had no checksums to show whether its files were edited, so the old ones are kept "
            "in %s. Delete that if you edited none.",
            *(target, folder),
        )
