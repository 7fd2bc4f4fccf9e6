"""The steps of a proof, as the packed lines of a certificate. docs/certificates.md has their format."""

import gzip
import json
from typing import Any, NamedTuple

from rpray import checker

_ENCODER = json.JSONEncoder(separators=(",", ":"), check_circular=False)
_PACKING_LEVEL = 4  # more saves a few percent of the size, and takes longer than finding the steps did
# Unpacked. The claim and the two trees must fit in what a checker takes, and each tree may overshoot by a round.
_MAX_TREE_BYTES = 0.4 * checker.MAX_BYTES


class Packed(NamedTuple):
    """Lines as one member of a gzip file. Members that are joined unpack as one text."""

    data: bytes
    num_lines: int
    num_bytes: int  # unpacked


class Lines:
    def __init__(self) -> None:
        self._lines: list[str] = []

    def __len__(self) -> int:
        return len(self._lines)

    def add(self, **keys: Any) -> None:
        self._lines.append(_ENCODER.encode(keys))

    def pack(self) -> Packed:
        """Those that have been added since the last call."""
        text = "".join(f"{line}\n" for line in self._lines).encode()
        packed = Packed(gzip.compress(text, _PACKING_LEVEL, mtime=0), len(self._lines), len(text))
        self._lines = []
        return packed


class Record:
    """The steps of one tree, and the bound that they prove."""

    def __init__(self) -> None:
        self.parts: list[Packed] = []
        self.bound: int | None = None
        self._num_bytes = 0

    @property
    def is_full(self) -> bool:
        return self._num_bytes > _MAX_TREE_BYTES

    def add(self, parts: list[Packed], bound: int) -> None:
        self.parts += parts
        self.bound = bound
        self._num_bytes += sum(part.num_bytes for part in parts)


class Certificate(NamedTuple):
    data: bytes
    shortfall: str  # in words, if it proves less than the run did
