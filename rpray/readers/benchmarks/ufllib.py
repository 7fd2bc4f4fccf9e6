"""UflLib's simple format: `FILE: name`, `sites clients 0`, then for each site its number, cost and distances."""

import numpy as np

from rpray.problem.arrays import first_true
from rpray.problem.distances import Matrix
from rpray.problem.errors import InputError
from rpray.readers.containers.text import Text
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks, check_file_size


def read_ufllib(text: Text, options: InputOptions, remarks: Remarks) -> Parsed:
    lines = (line for line in text.filled_lines() if not line[1].upper().startswith("FILE:"))
    num_sites, num_clients, _ = map(int, text.numbers([next(lines, (1, ""))], 3, "numbers of the size line"))
    check_file_size(text.path, num_sites, num_clients)
    rows = text.numbers(lines, num_sites * (num_clients + 2), "matrix entries").reshape(num_sites, -1)
    site = first_true(rows[:, 0] != rows[0, 0] + np.arange(num_sites))
    if site is not None:
        raise InputError(
            f"{text.path}: row {site + 1} begins with {rows[site, 0]:g} and not with its number. Each row "
            f"needs its number, an opening cost and {num_clients} distances."
        )
    return Parsed("a UflLib matrix", Matrix(rows[:, 2:]))
