"""Each client's assignment, and its flows to the stores, as tables and files."""

import json
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from rpray.problem.allocation import OWNERS, Allocation, StoreFlows, trip_lengths
from rpray.problem.arrays import Floats
from rpray.problem.data import ProblemData
from rpray.problem.errors import InputError
from rpray.results.export import checked_ending, write_table
from rpray.results.outputs import save_file
from rpray.results.stores import StoreRows


def assignment_table(instance: ProblemData, allocation: Allocation) -> pa.Table:
    """A client that no open site reaches has no side, site or distance."""
    unreached = ~allocation.reached
    table = pa.table(
        {
            "client": pa.array(instance.client_ids, pa.string()),
            "weight": instance.weights,
            "side": pa.array(OWNERS).take(pa.array(allocation.owner, mask=unreached)),
            "site": pa.array(instance.site_ids, pa.string()).take(pa.array(allocation.site, mask=unreached)),
            "distance": pa.array(trip_lengths(instance, allocation), mask=unreached),
        }
    )
    if instance.market.is_proportional:
        table = table.append_column("leader_share", pa.array(allocation.leader.shares))
        table = table.append_column("follower_share", pa.array(allocation.follower.shares))
        if len(instance.other_open):
            table = table.append_column("other_share", pa.array(allocation.other.shares))
        if instance.market.outside_pull:
            table = table.append_column("outside_share", pa.array(allocation.outside_shares))
    return table


def flow_table(instance: ProblemData, flows: Iterable[StoreFlows]) -> pa.Table:
    """A row for each client and each store that gets some of it."""
    schema = pa.schema({"client": pa.string(), "site": pa.string(), "demand": pa.float64(), "side": pa.string()})
    client_ids = pa.array(instance.client_ids, pa.string())
    batches = []
    for owner, site, clients, shares in flows:
        demands = instance.weights[clients] * shares
        clients, count = clients[demands > 0], int(np.count_nonzero(demands))
        columns = client_ids.take(clients), pa.repeat(instance.site_ids[site], count), demands[demands > 0]
        batches.append(pa.record_batch([*columns, pa.repeat(owner, count)], schema))
    return pa.Table.from_batches(batches, schema).combine_chunks()


def check_assignments_path(path: str | os.PathLike[str], instance: ProblemData) -> str:
    """Returns the ending that chooses the format."""
    ending = checked_ending(path, (".csv", ".parquet", ".geojson"), "assignments")
    if ending == ".geojson" and not instance.is_geographic:
        raise InputError(
            f"{path}: GeoJSON needs latitudes and longitudes, and this input has none. Use .csv or .parquet."
        )
    return ending


def write_assignments(
    path: str | os.PathLike[str], instance: ProblemData, allocation: Allocation, stores: StoreRows
) -> None:
    ending = check_assignments_path(path, instance)
    table = assignment_table(instance, allocation)
    if ending == ".geojson":
        save_file(path, json.dumps(_geojson(instance, table, stores), ensure_ascii=False).encode())
    else:
        write_table(path, table)


def _geojson(instance: ProblemData, table: pa.Table, stores: StoreRows) -> dict[str, Any]:
    points = instance.positions
    assert points is not None
    features = [
        _feature(point, {"kind": "client", **client})
        for point, client in zip(points.clients, table.to_pylist(), strict=True)
    ]
    point_of = dict(zip(instance.site_ids, points.sites, strict=True))
    for store in stores:
        properties = {"kind": "site", "site": store["site"], "side": store["side"], "already_open": not store["is_new"]}
        properties |= {name: store[name] for name in ("change", "cost") if store[name] is not None}
        if instance.market.is_proportional:  # and so the clients' points do not add up to them
            properties["takings"] = store["after_reply"]
        features.append(_feature(point_of[store["site"]], properties))
    return {"type": "FeatureCollection", "features": features}


def _feature(point: Floats, properties: dict[str, Any]) -> dict[str, Any]:
    longitude, latitude = point
    if abs(longitude) > 180:
        longitude = (longitude + 180) % 360 - 180
    geometry = {"type": "Point", "coordinates": [longitude, latitude]}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
