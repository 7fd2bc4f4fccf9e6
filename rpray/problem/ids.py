"""When two spellings are one id.

Ids pass through spreadsheets, data frames and several operating systems on their way into two columns or two files.
"""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cached_property
from unicodedata import normalize

_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\xad]")
_WHOLE_WITH_POINT = re.compile(r"(-?\d+)\.0+")
_WITH_EXPONENT = re.compile(r"[1-9](\.[0-9]{1,17})?[eE]\+[01]?[0-9]")  # as R writes 100000
_AMBIGUOUS = -1


def as_seen(text: str) -> str:
    """Without the differences that nobody means: how accents are encoded, odd spaces, and 1.0 for 1."""
    if not text.isascii():
        text = normalize("NFC", _INVISIBLE.sub("", text))
    text = " ".join(text.split())
    if _WITH_EXPONENT.fullmatch(text):
        text = f"{Decimal(text):f}"
    whole = _WHOLE_WITH_POINT.fullmatch(text)
    return whole[1] if whole else text


def without_case(text: str) -> str:
    return as_seen(text).casefold()


class IdIndex:
    """Finds an id by its own spelling, or else by one that could mean no other id."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._ids = ids
        self._exact = {text: position for position, text in enumerate(ids)}

    def find(self, text: str) -> int | None:
        position = self._exact.get(text)
        if position is None:
            position = self._as_seen.get(as_seen(text))
        if position is None:
            position = self._without_case.get(without_case(text))
        return None if position == _AMBIGUOUS else position

    @cached_property
    def _as_seen(self) -> dict[str, int]:
        return self._by(as_seen)

    @cached_property
    def _without_case(self) -> dict[str, int]:
        return self._by(without_case)

    def _by(self, spelling: Callable[[str], str]) -> dict[str, int]:
        positions: dict[str, int] = {}
        for position, key in enumerate(map(spelling, self._ids)):
            positions[key] = _AMBIGUOUS if key in positions else position
        return positions
