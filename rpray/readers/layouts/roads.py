"""Road networks: lists of edges. Distances are shortest paths."""

from pathlib import Path

import numpy as np

from rpray.problem.arrays import Floats
from rpray.problem.distances import Network
from rpray.problem.errors import InputError
from rpray.problem.ranks import blocks
from rpray.problem.units import whole_scale
from rpray.readers.cells.numbers import read_numbers
from rpray.readers.cells.table import Table
from rpray.readers.layouts.pairs import ROLES
from rpray.readers.layouts.weights import weight_column
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks, check_file_size, missing_pairs

Edges = dict[tuple[int, int], float]


def read_edges(table: Table, options: InputOptions, remarks: Remarks) -> Parsed:
    """Of parallel roads the shortest counts."""
    table, named = table.with_header(), options.columns
    if table.header == ["1", "2", "3"] and not named:
        columns = [0, 1, 2]
    else:
        columns = [table.require(role, named) for role in ROLES[:2]]
        # In a graph, "weight" is the usual word for an edge's length.
        weighted = table.find("distance", named) is None and table.find("weight", named) is not None
        columns.append(table.require("weight" if weighted else "distance", named))
    if weight_column(table, columns, options, remarks):
        remarks.warnings.append(f"{table.path.name}: an edge list holds no clients' weights. Give them with --weights.")
    remarks.notes.append(
        "roads run from {} to {}, with length {}.".format(*(table.header[column] for column in columns))
    )
    lengths = read_numbers(table, {"length": columns[2:]}, options, remarks)["length"][:, 0]
    (tail_ids, tails), (head_ids, heads) = (table.labels(column, "vertex") for column in columns[:2])
    ids = list(dict.fromkeys(tail_ids + head_ids))
    if all(vertex.isdecimal() and len(vertex) < 20 for vertex in ids):
        ids.sort(key=int)
    check_file_size(table.path, len(ids), len(ids))
    index = {vertex: position for position, vertex in enumerate(ids)}
    ends = [
        np.array([index[vertex] for vertex in names])[rows].tolist()
        for names, rows in ((tail_ids, tails), (head_ids, heads))
    ]
    edges: Edges = {}
    for tail, head, length in zip(*ends, lengths.tolist(), strict=True):
        edges[tail, head] = min(length, edges.get((tail, head), length))
    if not options.directed:
        for (tail, head), length in list(edges.items()):
            back = edges.get((head, tail), length)
            if back != length and options.directed is None:
                raise InputError(
                    f"{table.path}: from {ids[tail]!r} to {ids[head]!r} is {length:g}, but back is {back:g}. Give "
                    "--directed if each row is one way, or --undirected to use the shorter both ways."
                )
            edges[tail, head] = edges[head, tail] = min(length, back)
    return Parsed("an edge list", new_network(table.path, ids, edges, options), None, ids, ids)


def new_network(path: Path, ids: list[str], edges: Edges, options: InputOptions) -> Network:
    from scipy.sparse import csgraph, csr_array

    ends = np.array(list(edges), dtype=np.int32).reshape(-1, 2)
    lengths: Floats = np.array(list(edges.values()))
    scale = whole_scale(lengths)
    lengths = np.rint(lengths * float(scale)) if scale else lengths
    network = Network(csr_array((lengths, (ends[:, 0], ends[:, 1])), shape=(len(ids), len(ids))), float(scale or 1))
    count, parts = csgraph.connected_components(network.graph, connection="strong")
    if count > 1 and options.missing == "refuse":
        _, firsts, sizes = np.unique(parts, return_index=True, return_counts=True)
        missing, example = 0, ("", "")
        for chosen in blocks(count, len(ids)):  # all vertices of a part reach the same ones
            lacking = np.isinf(network.from_sites(firsts[chosen]))
            missing += int(lacking.sum(axis=1) @ sizes[chosen])
            for row, client in np.argwhere(lacking)[:1]:
                example = ids[firsts[chosen[row]]], ids[client]
        raise InputError(f"{path}: the network is not connected. {missing_pairs(missing, len(ids) ** 2, *example)}")
    return network
