"""Turns a library's complaint about a binary file into an InputError."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rpray.problem.errors import InputError


@contextmanager
def naming_damage(path: Path, kind: str) -> Iterator[None]:
    """These libraries answer a damaged file with errors of every type."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None
    except Exception as error:
        raise InputError(f"{path}: not a readable {kind} file; it may be cut off or damaged ({error}).") from None
