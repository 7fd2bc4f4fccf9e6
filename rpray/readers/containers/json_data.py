"""JSON and JSON Lines, parsed within limits."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rpray.problem.errors import InputError
from rpray.readers.containers.text import Text

MAX_JSON_BYTES = 250_000_000  # as Python's objects it takes about eight times that
MAX_JSON_DEPTH = 32  # GeoJSON needs 8

_BEGINNING = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{\]"]|-?[\d.]+\s*,))')
_ALL_BUT_BRACKETS = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++)++', re.DOTALL)
_SPACE = re.compile(r"\s*")


class Json(NamedTuple):
    path: Path
    data: Any


def is_json(text: Text) -> bool:
    return _BEGINNING.match(text.start) is not None


def read_json(text: Text) -> Json:
    """Several values, as in JSON Lines, count as a list of them."""
    text.source.check_size(MAX_JSON_BYTES)
    content = text.whole()
    brackets = np.frombuffer(_ALL_BUT_BRACKETS.sub("", content).encode(), np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max() > MAX_JSON_DEPTH:
        raise InputError(f"{text.path}: it is nested over the limit of {MAX_JSON_DEPTH} levels.")
    decoder, values, position = json.JSONDecoder(), [], 0
    try:
        while (position := _after_space(content, position)) < len(content):
            value, position = decoder.raw_decode(content, position)
            values.append(value)
    except json.JSONDecodeError as error:
        cause = " Is the file cut off?" if error.pos >= len(content.rstrip()) else ""
        raise text.error(min(error.lineno, text.last_line), f"not valid JSON ({error.msg}).{cause}") from None
    except ValueError:
        raise InputError(f"{text.path}: a number in it has thousands of digits.") from None
    return Json(text.path, values[0] if len(values) == 1 else values)


def _after_space(content: str, position: int) -> int:
    space = _SPACE.match(content, position)
    assert space
    return space.end()
