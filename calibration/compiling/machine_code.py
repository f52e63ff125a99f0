"""A compiled log density as machine code, and the files that keep it between runs.

Even with Numba's and PyTensor's caches warm, each process would spend many seconds linking their
parts. The linked code loads in a moment, with no need of PyMC.
"""

import json
import os
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from hivcal.data.files.downloads import cache_folder

_KEPT_FILES = 40
_LAYOUT, _CODE = "layout.json", "code.o"


class Argument(NamedTuple):
    name: str
    dtype: str
    shape: list[int | None]
    """None where the code takes any length."""


class MachineCode(NamedTuple):
    """A C function of (size, point, gradient, log density, table), which returns 0 if all is well.

    For each variable and then each datum, the table holds an offset or an address, then a shape.
    """

    variables: list[Argument]
    data: list[Argument]
    address: int
    owner: Any
    """The address is good for as long as this lives."""


def _file(key: str) -> Path:
    return cache_folder() / "compiled" / f"{key}.zip"


def save(key: str, code: MachineCode) -> None:
    """Keep freshly compiled code, if that can be done. Others see the whole file or none."""
    library = code.owner._library
    if library.has_dynamic_globals:
        return
    needs = [x.name for x in library._final_module.functions if x.is_declaration]
    layout = {
        "variables": code.variables,
        "data": code.data,
        "entry": code.owner.native_name,
        "needs": [name for name in needs if not name.startswith("llvm.")],
    }
    file = _file(key)
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=file.parent) as folder:
            with zipfile.ZipFile(Path(folder, file.name), "w") as archive:
                archive.writestr(_LAYOUT, json.dumps(layout))
                archive.writestr(_CODE, library._get_compiled_object())
            Path(folder, file.name).replace(file)
        for old in sorted(file.parent.glob("*.zip"), key=os.path.getmtime)[:-_KEPT_FILES]:
            old.unlink()


def load(key: str) -> MachineCode | None:
    """None unless there is sound code under this key. The archive's checksums show any damage."""
    import llvmlite.binding as llvm
    from numba.core.registry import cpu_target

    try:
        with zipfile.ZipFile(_file(key)) as archive:
            layout, code = json.loads(archive.read(_LAYOUT)), archive.read(_CODE)
    except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
        return None
    # This registers Numba's runtime, which the code calls.
    cpu_target.target_context.refresh()
    if not all(map(llvm.address_of_symbol, layout["needs"])):
        return None
    # In an engine of its own, as another process may have given other code the same names.
    machine = llvm.Target.from_default_triple().create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    variables, data = ([Argument(*x) for x in layout[name]] for name in ("variables", "data"))
    address = engine.get_function_address(layout["entry"])
    return MachineCode(variables, data, address, engine) if address else None
