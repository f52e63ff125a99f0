"""A workflow's [example] section, whose settings serve the example's own data and no other."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import Field

from hivcal.data.files.reader import Source, tables_in
from hivcal.data.options import Sha256
from hivcal.data.settings import Settings


class Example(Settings):
    sha256: list[Sha256] = Field([])
    """Of each of the example's data files."""
    title: str = ""
    data: dict[str, Any] = Field({})
    fit: dict[str, Any] = Field({})
    sweep: dict[str, Any] = Field({})
    report: dict[str, Any] = Field({})

    def describes(self, sources: Sequence[Source], downloads: Iterable[str]) -> bool:
        """`downloads` are the hashes of what is fetched where there are no sources."""
        digests = set(map(_digest, _files(sources)) if sources else downloads)
        return bool(digests) and digests <= set(self.sha256)

    def beneath(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """A workflow's values, with the example's wherever it has none of its own."""
        merged = dict(values)
        for name, given in self.model_dump(exclude={"sha256"}, exclude_unset=True).items():
            own = values.get(name, given)
            are_sections = isinstance(given, dict) and isinstance(own, dict)
            merged[name] = given | own if are_sections else own
        return merged


def _files(sources: Sequence[Source]) -> Iterator[Source]:
    for source in sources:
        if isinstance(source, Path) and source.is_dir():
            # A download's licence lies beside it.
            yield from (file for file in tables_in(source) if file.suffix != ".txt")
        else:
            yield source


def _digest(source: Source) -> str:
    """Empty for a DataFrame, for a pipe, which can be read only once, and for a faulty path."""
    if not (isinstance(source, Path) and source.is_file() and os.access(source, os.R_OK)):
        return ""
    with source.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
