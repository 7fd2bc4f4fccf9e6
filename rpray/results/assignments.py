"""Each client's assignment, as a table or a file."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from rpray.problem.allocation import OWNERS, Allocation, trip_lengths
from rpray.problem.arrays import Floats
from rpray.problem.data import ProblemData
from rpray.problem.errors import InputError
from rpray.results.rows import captured_demand
from rpray.results.text import csv_text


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


def check_assignments_path(path: str | os.PathLike[str], instance: ProblemData) -> str:
    """Returns the ending that chooses the format."""
    ending = Path(path).suffix.lower()
    if ending not in (".csv", ".parquet", ".geojson"):
        raise InputError(f"{path}: assignments are written as .csv, .parquet or .geojson.")
    if ending == ".geojson" and not instance.is_geographic:
        raise InputError(
            f"{path}: GeoJSON needs latitudes and longitudes, and this input has none. Use .csv or .parquet."
        )
    return ending


def write_assignments(
    path: str | os.PathLike[str], instance: ProblemData, allocation: Allocation, row: Mapping[str, Any]
) -> None:
    # Imported here, since a run that writes no file starts sooner without them.
    from rpray.results.storage.folder import save_file
    from rpray.results.storage.store import to_parquet

    ending = check_assignments_path(path, instance)
    table = assignment_table(instance, allocation)
    if ending == ".parquet":
        data = to_parquet(table)
    elif ending == ".csv":  # the byte-order mark tells Excel that it is UTF-8
        data = csv_text(table.column_names, (client.values() for client in table.to_pylist())).encode("utf-8-sig")
    else:
        data = json.dumps(_geojson(instance, allocation, table, row), ensure_ascii=False).encode()
    save_file(path, data)


def _geojson(instance: ProblemData, allocation: Allocation, table: pa.Table, row: Mapping[str, Any]) -> dict[str, Any]:
    points = instance.positions
    assert points is not None
    features = [
        _feature(point, {"kind": "client", **client})
        for point, client in zip(points.clients, table.to_pylist(), strict=True)
    ]
    for side, captured in captured_demand(instance, row, allocation).items():
        for site in instance.find_sites(list(captured), side):
            name = instance.site_ids[site]
            properties = {"kind": "site", "site": name, "side": side, "already_open": name in row[f"{side}_open"]}
            if instance.market.is_proportional:  # and so the clients' points do not add up to them
                properties["takings"] = captured[name]
            features.append(_feature(points.sites[site], properties))
    return {"type": "FeatureCollection", "features": features}


def _feature(point: Floats, properties: dict[str, Any]) -> dict[str, Any]:
    longitude, latitude = point
    if abs(longitude) > 180:
        longitude = (longitude + 180) % 360 - 180
    geometry = {"type": "Point", "coordinates": [longitude, latitude]}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
