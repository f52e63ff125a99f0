"""The model that a run's manifest names. Importing it runs its code, and anyone can write a
manifest, so the module is first found and read without being imported."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path

from hivcal.calibration.runs.saved_run import MANIFEST, Run, damaged_file
from hivcal.data.errors import InputError
from hivcal.models.registry import find_model, import_path, not_importable
from hivcal.models.shared.protocol import Model

_MOST_STEPS = 4
"""A module may take its model from another, and that from another."""


def model_of(run: Run, *others: Run) -> Model:
    """`others` are runs of the same model."""
    settings = run.manifest["settings"]
    name = settings.get("model") if isinstance(settings, dict) else None
    if not isinstance(name, str):
        raise damaged_file(run.path / MANIFEST)
    module, attribute = import_path(name)
    # A model that the user has loaded already, as in a notebook, needs no import.
    is_loaded = isinstance(getattr(sys.modules.get(module), "__dict__", {}).get(attribute), Model)
    if ":" in name and not is_loaded:
        for each in (run, *others):
            _check(name, module, each.path)
    return find_model(name)


def _check(name: str, module: str, folder: Path) -> None:
    specs = _specs(module)
    if not specs:
        raise not_importable(name, f"No module named '{module}'")
    refusal = f"{folder / MANIFEST}: names the model '{name}', which was not imported, as"
    for file in (Path(x.origin) for x in specs if x.has_location and x.origin):
        # Each folder on the way, as a link in the run may point out of it.
        if any(x.resolve().is_relative_to(folder.resolve()) for x in (file, *file.parents)):
            raise InputError(
                f"{refusal} {file} lies inside the run folder. If you have read that file and "
                "trust it, move it to another folder, and add that to PYTHONPATH."
            )
    if not _uses_hivcal(module):
        raise InputError(
            f"{refusal} that module imports nothing from hivcal.models, and so holds no model. "
            "Ask whoever made the run for its model's files."
        )


def _specs(module: str) -> list[ModuleSpec]:
    """Of each of its packages and then itself, or none if it is not found."""
    top, *rest = module.split(".")
    try:
        specs = [find_spec(top)]
    except ValueError:  # It is loaded, but from no file.
        return []
    # Given a dotted name, find_spec would import the packages.
    for part in rest:
        places = specs[-1] and specs[-1].submodule_search_locations
        specs.append(PathFinder.find_spec(part, list(places)) if places else None)
    return [x for x in specs if x] if all(specs) else []


def _uses_hivcal(module: str) -> bool:
    seen, latest = {module}, {module}
    for _ in range(_MOST_STEPS):
        found = set()
        for name in (x for importer in latest for x in _imported_by(importer)):
            if f"{name}.".startswith("hivcal.models."):
                return True
            if name.partition(".")[0] not in ("hivcal", *sys.stdlib_module_names):
                found.add(name)
        latest = found - seen
        seen |= found
    return False


def _imported_by(module: str) -> Iterator[str]:
    """Every name in its source that may be a module's."""
    if not (specs := _specs(module)):
        return
    spec = specs[-1]
    source_of = getattr(spec.loader, "get_source", lambda _: None)
    package = module if spec.submodule_search_locations else module.rpartition(".")[0]
    with suppress(ImportError, SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source_of(spec.name) or "")):
            if isinstance(node, ast.Import):
                yield from (x.name for x in node.names)
            elif isinstance(node, ast.ImportFrom):
                home = resolve_name("." * node.level + (node.module or ""), package)
                yield from (home, *(f"{home}.{x.name}" for x in node.names))
