"""The CSV of Qi, Jiang and Shen, which Guo et al. use too: two counts, then the clients, then the sites."""

import re

import numpy as np

from rpray.problem.arrays import Floats, first_true
from rpray.problem.distances import Points
from rpray.problem.errors import InputError
from rpray.readers.containers.text import Text
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks, check_file_size

COUNTS_LINE = re.compile(r'\s*"?([0-9]{1,18})"?\s*[,;\t]\s*"?([0-9]{1,18})"?\s*[,;\t][\s"]*#\s*demand', re.IGNORECASE)


def read_qi(text: Text, options: InputOptions, remarks: Remarks) -> Parsed:
    """A client is `x,y` or `x,y,weight`. Of a site only x and y count."""
    lines = [(number, re.sub(r'[,;"\s]+', " ", line).split()) for number, line in text.filled_lines()]
    (number, counts), *body = [(number, cells) for number, cells in lines if cells] or [(1, [])]
    num_clients, num_sites = map(int, text.numbers([(number, " ".join(counts[:2]))], 2, "counts of clients and sites"))
    check_file_size(text.path, num_sites, num_clients, makes_matrix=False)
    if len(body) != num_clients + num_sites:
        error = text.too_short if len(body) < num_clients + num_sites else text.error
        raise error(
            body[-1][0] if body else number,
            f"found {len(body):,} points, but the first line says {num_clients:,} clients and {num_sites:,} sites.",
        )
    width = len(body[0][1])
    if width > 3:
        raise InputError(f"{text.path}: a client has {width} numbers; it needs x, y and perhaps a weight.")
    clients = _numbers(text, body[:num_clients], max(width, 2))
    sites = _numbers(text, [(number, cells[:2]) for number, cells in body[num_clients:]], 2)
    weights = clients[:, 2] if width == 3 else None
    if weights is not None and (row := first_true(weights < 0)) is not None:
        raise text.error(body[row][0], f"weight is {weights[row]:g}; weights must be zero or more.")
    return Parsed("a point list of Qi et al.", Points(sites, clients[:, :2].copy(), "euclidean"), weights)


def _numbers(text: Text, lines: list[tuple[int, list[str]]], width: int) -> Floats:
    rows = [
        text.numbers([(number, " ".join(cells))], width, "numbers of a point", signed=True) for number, cells in lines
    ]
    return np.array(rows)
