"""The shared modules under the names by which users' own models import them."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_FOLDERS = {
    "shared": ("protocol",),
    "shared.kernels": ("compiled", "formula"),
    "shared.fitting": (
        *("kernel_op", "likelihood", "observations"),
        *("prior_map", "readout", "shared_effects"),
    ),
    "shared.results": ("conclusions", "precision", "presentation", "quantities"),
}
HOMES = {
    f"hivcal.models.{name}": f"hivcal.models.{folder}.{name}"
    for folder, names in _FOLDERS.items()
    for name in names
}


class ReleasedNames(MetaPathFinder, Loader):
    """Each name gives the module itself, on first use: `kernel_op` would import PyMC."""

    def find_spec(self, fullname: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(HOMES[module.__name__])
