"""The libraries of the extra `geo`, which are loaded only for input that needs them."""

from importlib import import_module
from pathlib import Path
from typing import Any

from rpray.problem.errors import InputError


def load_extra(library: str, path: Path, need: str) -> Any:
    try:
        return import_module(library)
    except ImportError:
        raise InputError(
            f"{path}: reading {need} needs the extra rpray[geo], which brings {library}. In rpray's checkout, run: "
            "pip install '.[geo]'"
        ) from None
