"""Finding a model by its name, or a user's own by its import path."""

import importlib
import sys
from pathlib import Path

from hivcal.data.errors import InputError, suggest
from hivcal.models.shared.protocol import Model


def model_names() -> list[str]:
    return sorted(x.parent.name.replace("_", "-") for x in Path(__file__).parent.glob("*/model.py"))


def import_path(name: str) -> tuple[str, str]:
    """The module and the attribute, of a bundled model or of `module:attribute`."""
    if name in model_names():
        name = f"hivcal.models.{name.replace('-', '_')}.model:MODEL"
    module, _, attribute = name.partition(":")
    if not (attribute.isidentifier() and all(map(str.isidentifier, module.split(".")))):
        raise InputError(
            f"unknown model '{name}'. {suggest(name, model_names())} Name a model of your own as "
            "'module:attribute'."
        )
    return module, attribute


def not_importable(name: str, reason: object) -> InputError:
    return InputError(
        f"model '{name}' cannot be imported: {reason}. Install it, or add its folder to PYTHONPATH."
    )


def find_model(name: str, folder: Path | None = None) -> Model:
    """Its module is also looked for in `folder`. For a name from a run folder, see `model_of`."""
    module, attribute = import_path(name)
    extra = [str(folder)] if folder else []
    sys.path += extra
    try:
        model = getattr(importlib.import_module(module), attribute, None)
    except ModuleNotFoundError as error:
        raise not_importable(name, error) from None
    finally:
        for entry in extra:
            sys.path.remove(entry)
    if not isinstance(model, Model):
        raise InputError(f"model '{name}': that module has no hivcal Model named '{attribute}'.")
    return model
