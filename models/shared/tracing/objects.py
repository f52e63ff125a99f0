"""Machine code: compiled from LLVM IR, kept on disk between runs, and linked."""

import hashlib
import os
import tempfile
import threading
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from hivcal.data.files.downloads import cache_folder

ENTRY = "entry"
"""The name of the function in a text of LLVM IR that is called from outside."""
_KEPT_FILES = 1000
_CODE = "code.o"


class _Linked(NamedTuple):
    address: int
    engine: Any
    """The address is good for as long as this lives."""


_linked: dict[str, _Linked] = {}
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


def address_of(text: str) -> int:
    """Of the ENTRY that `text` defines. Its machine code is kept under a digest of that text."""
    facts = (text, processor(), llvm.llvm_version_info, Path(__file__).read_bytes())
    key = hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
    with _linking:
        if key not in _linked:
            file = cache_folder() / "kernels" / f"{key}.zip"
            if (code := _fetch(file)) is None:
                _keep(file, code := _compiled(text))
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _linked[key] = _Linked(engine.get_function_address(ENTRY), engine)
        return _linked[key].address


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


def _keep(file: Path, code: bytes) -> None:
    """If that can be done. Other processes see all of it or none."""
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=file.parent) as staging:
            with zipfile.ZipFile(Path(staging, file.name), "w") as archive:
                archive.writestr(_CODE, code)
            Path(staging, file.name).replace(file)
        for old in sorted(file.parent.glob("*.zip"), key=os.path.getmtime)[:-_KEPT_FILES]:
            old.unlink()


def _fetch(file: Path) -> bytes | None:
    """None unless it was kept and is sound. The archive's checksum shows any damage."""
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.read(_CODE)
    except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
        return None
