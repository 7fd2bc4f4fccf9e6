"""The exceptions that reach users as a message."""

import difflib
from collections.abc import Iterable

_MAX_CHOICES = 20  # listed in a message: a line or two


class InputError(ValueError):
    """A file, option or config cannot be used. The message names the cause and what to do."""


class RunFailedError(RuntimeError):
    """A single run raised, or its worker kept crashing."""


class UnstoredRunsError(OSError):
    """An experiment could not write, and runs that had finished are lost with the process."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists the choices when none is near."""
    known = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), known, n=1)
    if nearest:
        return f"Did you mean {known[nearest[0]]!r}?"
    shown = ", ".join(list(known.values())[:_MAX_CHOICES])
    ending = ", ..." if len(known) > _MAX_CHOICES else "."
    return f"Choose from: {shown}{ending}"
