"""OR-Library's warehouse files (cap), and its capacitated p-median files (pmedcap). Capacities play no part."""

from itertools import islice

import numpy as np

from rpray.problem.arrays import first_true
from rpray.problem.distances import Matrix, Points
from rpray.problem.errors import InputError
from rpray.readers.containers.text import Text
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks, check_file_size


def read_cap(text: Text, options: InputOptions, remarks: Remarks) -> Parsed:
    """`sites clients`; a capacity and an opening cost for each site; then each client's demand and its costs.

    A cost is that of serving the whole demand, so the distance is the cost of one unit.
    """
    lines = text.filled_lines()
    num_sites, num_clients = map(int, text.numbers([next(lines)], 2, "numbers of OR-Library's size line"))
    check_file_size(text.path, num_sites, num_clients)
    count = num_clients * (num_sites + 1)
    rows = text.numbers(islice(lines, num_sites, None), count, "demands and costs of this OR-Library file")
    demands, costs = np.hsplit(rows.reshape(num_clients, -1), [1])
    remarks.notes.append("a distance is the cost of one unit of demand; capacities and opening costs are not used.")
    with np.errstate(over="ignore"):
        distances = costs / np.where(demands > 0, demands, 1)
    return Parsed("an OR-Library warehouse file", Matrix(distances.T), demands[:, 0] if demands.any() else None)


def read_pmedcap(text: Text, options: InputOptions, remarks: Remarks) -> Parsed:
    """For each problem: its number and best value; `points p capacity`; then `number x y demand` for each point."""
    lines = list(text.filled_lines())
    starts = {line.split()[0]: index for index, (_, line) in enumerate(lines[:-1]) if len(line.split()) == 2}
    choice = next(iter(starts)) if len(starts) == 1 else options.sheet
    if choice not in starts:
        raise InputError(
            f"{text.path}: this OR-Library file holds {len(starts)} problems. Choose one, as in --sheet 1."
        )
    start = starts[choice]
    end = min((index for index in starts.values() if index > start), default=len(lines))
    size = int(text.numbers([lines[start + 1]], 3, "numbers of OR-Library's size line")[0])
    check_file_size(text.path, size, size, makes_matrix=False)
    ids, rows = text.records(lines[start + 2 : end], size, 3)
    row = first_true(rows[:, 2] < 0)
    if row is not None:
        raise text.error(lines[start + 2 + row][0], f"demand is {rows[row, 2]:g}; weights must be zero or more.")
    points = rows[:, :2].copy()
    remarks.notes.append("distances are not rounded; the file's p and capacity are not used.")
    return Parsed("an OR-Library point list", Points(points, points, "euclidean"), rows[:, 2], ids, ids)
