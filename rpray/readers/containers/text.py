"""Bytes to text: the one place that knows about byte-order marks, code pages and line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rpray.problem.arrays import Floats, first_true
from rpray.problem.errors import InputError
from rpray.readers.parsed import Remarks

MAX_TEXT_BYTES = 1_000_000_000
_LARGEST = 1e150  # whose square still fits

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# What another code page looks like when it is read as Windows-1252.
_GARBLED = re.compile(r"[À-ÿ]{4}|[^\W\d][¡-¬®¯±³¶¸¹¼-¿ƒ†‡ˆ‰™˜]\w|[£¥¯¡¦¬][^\W\d]|Ã[\xa0-¿]|\ufffd")


@dataclass(frozen=True)
class Text:
    path: Path
    content: str  # every line ends in \n

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line with its number, from 1, and without its end."""
        start = number = 0
        while (end := self.content.find("\n", start)) >= 0:
            number += 1
            yield number, self.content[start:end]
            start = end + 1

    def filled_lines(self) -> Iterator[tuple[int, str]]:
        return ((number, line.strip()) for number, line in self.lines() if line.strip())

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {message}")

    def records(self, lines: Iterable[tuple[int, str]], count: int, width: int) -> tuple[list[str], Floats]:
        """Exactly `count` lines, each an id and `width` numbers."""
        ids: dict[str, int] = {}
        rows, number = [], self.content.count("\n")
        for number, line in lines:
            name, *words = line.split()
            if len(ids) == count:
                raise self.error(number, f"there are more than the {count:,} points that the header gives.")
            if ids.setdefault(name, number) != number:
                raise self.error(number, f"id {name!r} is on line {ids[name]} too; ids must differ.")
            rows.append(self.numbers([(number, " ".join(words))], width, "numbers of a point", signed=True))
        if len(ids) < count:
            raise self.error(number, f"only {len(ids):,} of {count:,} points are there. Is the file cut off?")
        return list(ids), np.array(rows)

    def numbers(self, lines: Iterable[tuple[int, str]], count: int, what: str, signed: bool = False) -> Floats:
        """Exactly `count` finite numbers, separated by white space and spread over the lines in any way."""
        values = np.empty(min(count, len(self.content)))  # no more can be there, whatever a header says
        filled = number = 0
        for number, line in lines:
            words = line.split()
            if filled + len(words) > count:
                raise self.error(number, f"there are more than the {count:,} {what} expected.")
            row = values[filled : filled + len(words)]
            try:
                row[:] = words
            except ValueError:
                row[:] = [float(word) if _is_float(word) else np.nan for word in words]
            index = first_true(~((row >= (-_LARGEST if signed else 0)) & (row <= _LARGEST)))
            if index is not None:
                rule = "finite numbers" if signed else "numbers, zero or more"
                raise self.error(number, f"found {words[index][:40]!r}; {what} must be {rule}.")
            filled += len(words)
        if filled < count:
            number = number or self.content.count("\n")
            raise self.error(number, f"only {filled:,} of {count:,} {what} are there. Is the file cut off?")
        return values


def _is_float(word: str) -> bool:
    return re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", word) is not None


def read_start(path: Path, size: int = 8) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None


def read_text(path: Path, encoding: str | None, remarks: Remarks, max_bytes: int = MAX_TEXT_BYTES) -> Text:
    read_start(path)
    if (size := path.stat().st_size) > max_bytes:
        raise InputError(f"{path}: its {size:,} bytes are over the limit of {max_bytes:,} for such a file.")
    content = _decode(path, read_start(path, size), encoding, remarks)
    if "\0" in content:
        raise InputError(f"{path}: this is not a text file, nor xlsx, Parquet or npy.")
    if "\r" in content:
        content = re.sub("\r+\n|\r", "\n", content)
    content = content.removesuffix("\x1a")
    if not content or content.isspace():
        raise InputError(f"{path}: the file is empty.")
    if not content.endswith("\n"):
        if content[-1].isdigit():  # a number that is cut short is still a number
            remarks.notes.append(f"{path.name} has no final line break; check that it is not cut off.")
        content += "\n"
    return Text(path, content)


def _decode(path: Path, data: bytes, encoding: str | None, remarks: Remarks) -> str:
    known = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    start = data[:400]
    if known is None and start.count(0) > len(start) // 4:
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return data.decode(known or "utf-8").lstrip("\ufeff")
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if known or "unexpected end" in str(error):
            raise InputError(
                f"{path}, line {line}: not valid {known or 'utf-8'}. The file is cut off or damaged, or "
                "needs another --encoding."
            ) from None
    content = data.decode("cp1252", "replace")
    if "\0" not in content and _GARBLED.search(content):
        raise InputError(
            f"{path}, line {line}: the text is neither UTF-8 nor Windows-1252. Name its code page with "
            "--encoding, such as cp1250 or cp1251, or save it as UTF-8."
        )
    remarks.notes.append(f"{path.name} is not UTF-8, and was read as Windows-1252 (--encoding changes that).")
    return content
