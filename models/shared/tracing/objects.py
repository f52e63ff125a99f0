"""Machine code: made from LLVM's language, kept on disk between runs, and linked."""

import hashlib
import os
import tempfile
import threading
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from hivcal.data.files.downloads import cache_folder

UNNAMED, PREFIX = "unnamed", "hivcal_"
_KEPT_FILES = 500
_CODE = "code.o"


class Linked(NamedTuple):
    code: bytes
    address: int
    engine: Any
    """The address is good for as long as this lives."""


LINKED: dict[str, Linked] = {}
"""Every traced routine of this process, by the name under which compiled code can call it."""
_linking = threading.Lock()


@cache
def processor() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return (
        llvm.get_process_triple(),
        llvm.get_host_cpu_name(),
        llvm.get_host_cpu_features().flatten(),
    )


def lane_count() -> int:
    """How many areas or draws go through a formula together: a vector register's worth."""
    return 8 if "+avx512f" in processor()[2] else 4


def _machine() -> Any:
    triple, name, features = processor()
    return llvm.Target.from_triple(triple).create_target_machine(name, features, opt=2, jit=True)


def name_of(text: str) -> str:
    facts = (text, processor(), llvm.llvm_version_info, Path(__file__).read_bytes())
    return PREFIX + hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


def address_of(name: str, text: str) -> int:
    """Of the function that `text` defines as UNNAMED."""
    with _linking:
        if name not in LINKED:
            code = fetch("kernels", name).get(_CODE)
            if code is None:
                code = _compiled(text.replace(f"@{UNNAMED}(", f"@{name}("))
                keep("kernels", name, {_CODE: code}, _KEPT_FILES)
            engine = link([code])
            LINKED[name] = Linked(code, engine.get_function_address(name), engine)
            llvm.add_symbol(name, LINKED[name].address)
        return LINKED[name].address


def _compiled(text: str) -> bytes:
    machine, module = _machine(), llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # The vectors are spelled out already, and these would only add to the time taken.
    tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def link(objects: Iterable[bytes]) -> Any:
    """In an engine of their own, as another process may have given other code the same names."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    for code in objects:
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


def keep(folder: str, key: str, parts: Mapping[str, bytes], most: int) -> None:
    """Store these, if that can be done, among the newest `most`. Others see all of it or none."""
    file = cache_folder() / folder / f"{key}.zip"
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=file.parent) as staging:
            with zipfile.ZipFile(Path(staging, file.name), "w") as archive:
                for name, content in parts.items():
                    archive.writestr(name, content)
            Path(staging, file.name).replace(file)
        for old in sorted(file.parent.glob("*.zip"), key=os.path.getmtime)[:-most]:
            old.unlink()


def fetch(folder: str, key: str) -> dict[str, bytes]:
    """Nothing, unless it was kept and is sound. The archive's checksums show any damage."""
    try:
        with zipfile.ZipFile(cache_folder() / folder / f"{key}.zip") as archive:
            return {name: archive.read(name) for name in archive.namelist()}
    except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
        return {}
