"""A compiled log density as machine code, and the files that keep it between runs.

Even with Numba's and PyTensor's caches warm, each process would spend many seconds linking their
parts. The linked code loads in a moment, with no need of PyMC.
"""

import json
from typing import Any, NamedTuple

from hivcal.models.shared.tracing import objects

FOLDER, _LAYOUT, _CODE = "compiled", "layout.json", "code.o"
_KEPT_FILES = 40


class Argument(NamedTuple):
    name: str
    dtype: str
    shape: list[int | None]
    """None where the code takes any length."""


class MachineCode(NamedTuple):
    """A C function of (size, point, gradient, log density, table), which returns 0 if all is well.

    For each variable and then each datum, the table holds an offset or an address, then a shape.
    It ends with a `Stretch`: the number of its directions, and the addresses of its arrays.
    """

    variables: list[Argument]
    data: list[Argument]
    address: int
    owner: Any
    """The address is good for as long as this lives."""


def save(key: str, code: MachineCode) -> None:
    """Keep freshly compiled code, with the traced routines that it calls, if that can be done."""
    library = code.owner._library
    if library.has_dynamic_globals:
        return
    needs = [x.name for x in library._final_module.functions if x.is_declaration]
    routines = {name: objects.LINKED[name].code for name in needs if name in objects.LINKED}
    layout = {
        "variables": code.variables,
        "data": code.data,
        "entry": code.owner.native_name,
        "needs": [x for x in needs if not x.startswith("llvm.") and x not in routines],
    }
    parts = {_LAYOUT: json.dumps(layout).encode(), _CODE: library._get_compiled_object()}
    objects.keep(FOLDER, key, parts | routines, _KEPT_FILES)


def load(key: str) -> MachineCode | None:
    """None unless there is sound code under this key."""
    import llvmlite.binding as llvm
    from numba.core.registry import cpu_target

    parts = objects.fetch(FOLDER, key)
    if _LAYOUT not in parts:
        return None
    layout = json.loads(parts.pop(_LAYOUT))
    # This registers Numba's runtime, which the code calls.
    cpu_target.target_context.refresh()
    if not all(map(llvm.address_of_symbol, layout["needs"])):
        return None
    engine = objects.link(parts.values())
    variables, data = ([Argument(*x) for x in layout[name]] for name in ("variables", "data"))
    address = engine.get_function_address(layout["entry"])
    return MachineCode(variables, data, address, engine) if address else None
