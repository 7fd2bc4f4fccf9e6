"""Shortens a command's start. A program that imports rpray keeps its own settings."""

import atexit
import gc
import os
import sys
from typing import Any

_OBJECTS_BEFORE_COLLECTING = 500_000  # more than all imports of a small solve make


def tune_process() -> None:
    # Importing makes most of our objects, and collecting them every few hundred is a sixth of a short command.
    usual_thresholds = gc.get_threshold()

    def collect_as_usual(*_: object) -> None:
        gc.set_threshold(*usual_thresholds)
        gc.callbacks.remove(collect_as_usual)

    gc.set_threshold(_OBJECTS_BEFORE_COLLECTING)
    gc.callbacks.append(collect_as_usual)
    atexit.register(gc.freeze)  # spares the last collection, of objects that the exit frees anyway
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin on the cores that a run wants
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # looking for any reads every installed package


class _NoPandas:
    @staticmethod
    def find_spec(name: str, *_: Any) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def keep_arrow_from_pandas() -> None:
    """At its first conversion Arrow imports pandas, if that is installed. No command passes it anything from there."""
    import pyarrow

    finder: Any = _NoPandas
    sys.meta_path.insert(0, finder)
    try:
        pyarrow.scalar(0)
    finally:
        sys.meta_path.remove(finder)
