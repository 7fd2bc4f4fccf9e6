"""Where to draw an instance's sites and clients. Stored with the results, so that maps need no input file."""

import numpy as np
import pyarrow as pa

from rpray.problem.arrays import Floats
from rpray.problem.distances import Points
from rpray.problem.instance import Instance
from rpray.problem.ranks import blocks
from rpray.results.schema import PLACES

_NUM_LANDMARKS = 100


def places_of(instance: Instance) -> pa.Table:
    distances = instance.distances
    if isinstance(distances, Points):
        sites, clients = distances.sites, distances.clients
        space = "geographic" if distances.metric in ("great-circle", "GEO") else "plane"
    else:
        (sites, clients), space = _embed(instance), "embedding"
    points = np.vstack([sites, clients])
    columns = [
        np.arange(len(points)) < len(sites),
        [*instance.site_ids, *instance.client_ids],
        *np.ascontiguousarray(points.T),
        np.concatenate([np.zeros(len(sites)), instance.weights]),
        [space] * len(points),
    ]
    return pa.table(columns, schema=PLACES)


def _embed(instance: Instance) -> tuple[Floats, Floats]:
    """Landmark multidimensional scaling where sites are the clients, else the same on the rectangle."""
    num_sites, num_clients = instance.distances.shape
    landmarks = np.unique(np.linspace(0, num_sites - 1, _NUM_LANDMARKS).astype(np.int64))
    block = instance.distances.from_sites(landmarks)
    longest = block.max(where=np.isfinite(block), initial=0) or 1.0
    block = np.minimum(block / longest / 1.5, 1)  # out of reach counts as half as far again
    if num_sites == num_clients and not block[np.arange(len(landmarks)), landmarks].any():
        squares = block**2 - (block[:, landmarks] ** 2).mean(axis=1, keepdims=True)
        among = squares[:, landmarks] - squares[:, landmarks].mean(axis=0)
        values, vectors = np.linalg.eigh(-(among + among.T) / 4)
        axes = vectors[:, -2:] / np.sqrt(np.maximum(values[-2:], 1e-9 * values[-1] + 1e-30))
        points = _two_columns(-squares.T @ axes[:, ::-1] / 2)
        return points, points
    block = block**2 - (block**2).mean(axis=1, keepdims=True)
    block -= block.mean(axis=0)
    values, vectors = np.linalg.eigh(block @ block.T)
    clients = _two_columns(block.T @ (vectors / np.maximum(values, 1e-12) ** 0.25)[:, :-3:-1])
    sites = np.empty((num_sites, 2))
    for rows in blocks(num_sites, num_clients):  # a site lies among its three nearest clients
        nearest = np.argpartition(instance.distances.from_sites(rows), min(2, num_clients - 1), axis=1)[:, :3]
        sites[rows] = clients[nearest].mean(axis=1)
    return sites, clients


def _two_columns(points: Floats) -> Floats:
    return np.pad(points, ((0, 0), (0, 2 - points.shape[1])))
