"""Finding a model by its name, or a user's own by its import path."""

import importlib
import sys
from pathlib import Path

from hivcal.data.errors import InputError, suggest
from hivcal.models.shared.protocol import Model


def model_names() -> list[str]:
    return sorted(x.parent.name.replace("_", "-") for x in Path(__file__).parent.glob("*/model.py"))


def find_model(name: str, folder: Path | None = None) -> Model:
    """`name` is a bundled model, or `module:attribute`, which is also looked for in `folder`."""
    if name in model_names():
        name = f"hivcal.models.{name.replace('-', '_')}.model:MODEL"
    module, _, attribute = name.partition(":")
    if not (attribute.isidentifier() and all(map(str.isidentifier, module.split(".")))):
        raise InputError(
            f"unknown model '{name}'. {suggest(name, model_names())} Name a model of your own as "
            "'module:attribute'."
        )
    extra = [str(folder)] if folder else []
    sys.path += extra
    try:
        model = getattr(importlib.import_module(module), attribute, None)
    except ModuleNotFoundError as error:
        raise InputError(
            f"model '{name}' cannot be imported: {error}. Install it, or add its folder to "
            "PYTHONPATH."
        ) from None
    finally:
        for entry in extra:
            sys.path.remove(entry)
    if not isinstance(model, Model):
        raise InputError(f"model '{name}': that module has no hivcal Model named '{attribute}'.")
    return model
