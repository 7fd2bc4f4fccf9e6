"""Refuses pairs without a distance, unless the user has said that they are out of reach."""

from pathlib import Path

import numpy as np

from rpray.problem.distances import Matrix, Network
from rpray.problem.errors import InputError
from rpray.problem.ranks import blocks
from rpray.readers.parsed import Parsed


def refuse_gaps(path: Path, parsed: Parsed) -> None:
    distances = parsed.distances
    if not distances.has_gaps():
        return
    if isinstance(distances, Network):
        count, site, client = _gaps_of_network(distances)
    else:
        assert isinstance(distances, Matrix)
        count = int(np.isinf(distances.values).sum())
        site, client = divmod(int(distances.values.argmax()), distances.shape[1])
    cause = "the network is not connected. " if distances.metric == "shortest path" else ""
    other_causes = f"{parsed.gap_advice} Otherwise add" if parsed.gap_advice else "Add"
    raise InputError(
        f"{path}: {cause}{count:,} of {distances.shape[0] * distances.shape[1]:,} pairs have no distance, such as site "
        f"{parsed.sites[site]!r} and client {parsed.clients[client]!r}. {other_causes} them, or treat them as out of "
        "reach with --missing unreachable."
    )


def _gaps_of_network(network: Network) -> tuple[int, int, int]:
    """How many there are, and the site and the client of one."""
    from scipy.sparse.csgraph import connected_components

    num_parts, parts = connected_components(network.graph, connection="strong")
    _, firsts, sizes = np.unique(parts, return_index=True, return_counts=True)
    count = site = client = 0
    for chosen in blocks(num_parts, len(parts)):  # all vertices of a part reach the same ones
        is_missing = np.isinf(network.from_sites(firsts[chosen]))
        count += int(is_missing.sum(axis=1) @ sizes[chosen])
        if is_missing.any():
            row, client = np.argwhere(is_missing)[0]
            site = firsts[chosen[row]]
    return count, site, client
