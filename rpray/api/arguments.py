"""Checks on arguments that several functions take."""

import os
from pathlib import Path

from rpray.options import PathLike
from rpray.problem.errors import InputError


def as_path(value: PathLike, argument: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{argument}: found {value!r:.60}; it must be a path.")
    return Path(value)
