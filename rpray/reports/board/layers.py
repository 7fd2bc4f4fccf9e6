"""The plan as a GeoPackage: its stores, the clients, and each new store's trade areas and flows."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from rpray.reports.board.briefing import CORE_SHARES, Briefing
from rpray.results.assignments import assignment_table

_LEAST_SHARE = 0.01  # of a client, for a line of flow
_ROUNDING = 0.03  # of a trade area's width: its margin, which also gives one of a single client an area

Layer = tuple[pa.Table, Any, str]  # its fields, its shapes and their kind


def board_layers(briefing: Briefing) -> bytes:
    import pyogrio

    layers = {"trade_areas": _trade_areas, "flows": _flows, "clients": _clients, "stores": _stores}
    crs = "EPSG:4326" if briefing.geography.is_on_globe else None
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():  # GDAL takes some names for addresses
        warnings.filterwarnings("ignore", "'crs' was not provided")
        path = Path(folder, "plan.gpkg")
        for name, layer_of in layers.items():
            fields, shapes, kind = layer_of(briefing)
            table = fields.append_column("geom", pa.array(shapely.to_wkb(shapes), pa.binary()))
            options = {"layer": name, "geometry_name": "geom", "geometry_type": kind, "crs": crs}
            pyogrio.write_arrow(table, path, driver="GPKG", dataset_options={"VERSION": "1.2"}, **options)
        return path.read_bytes()


def _stores(briefing: Briefing) -> Layer:
    numbers = {store["site"]: number for number, store in enumerate(briefing.new_stores, 1)}
    own = [numbers.get(store["site"]) if store["side"] == "leader" else None for store in briefing.stores]
    sites = [briefing.site_numbers[store["site"]] for store in briefing.stores]
    fields = briefing.store_table.append_column("number", pa.array(own, pa.int32()))
    return fields, shapely.points(briefing.geography.sites[sites]), "Point"


def _clients(briefing: Briefing) -> Layer:
    stages = briefing.stages
    fields = assignment_table(briefing.instance, stages.after_reply)
    for name, stage in (("leader_share", stages.after_reply), ("leader_share_today", stages.today)):
        if name not in fields.column_names:
            fields = fields.append_column(name, pa.array(stage.leader.shares))
    return fields, shapely.points(briefing.geography.clients), "Point"


def _trade_areas(briefing: Briefing) -> Layer:
    """The convex hull of the store and of the nearest clients that give a share of its demand. The outer come first."""
    geography, rows, shapes = briefing.geography, [], []
    least_width = float(np.ptp(np.vstack([geography.clients, geography.sites]), axis=0).max() or 1) / 50
    for share in reversed(CORE_SHARES):
        for store, area in zip(briefing.new_stores, briefing.trade_areas, strict=True):
            if count := area.count_for(share):
                spots = np.vstack([geography.sites[area.site], geography.clients[area.clients[:count]]])
                margin = _ROUNDING * (np.ptp(spots, axis=0).max() or least_width)
                shapes.append(shapely.convex_hull(shapely.multipoints(spots)).buffer(margin))
                rows.append((store["site"], share, area.demands[:count].sum(), area.radius_for(share)))
    schema = pa.schema({"site": pa.string(), **dict.fromkeys(("share", "demand", "distance"), pa.float64())})
    fields = pa.Table.from_pylist([dict(zip(schema.names, row, strict=True)) for row in rows], schema)
    return fields, np.array(shapes, object), "Polygon"


def _flows(briefing: Briefing) -> Layer:
    geography, instance, rows, ends = briefing.geography, briefing.instance, [], []
    for store, area in zip(briefing.new_stores, briefing.trade_areas, strict=True):
        for at in np.flatnonzero(area.shares >= _LEAST_SHARE):
            client = area.clients[at]
            rows.append((instance.client_ids[client], store["site"], area.demands[at], area.shares[at]))
            ends.append([geography.clients[client], geography.sites[area.site]])
    schema = pa.schema({"client": pa.string(), "site": pa.string(), "demand": pa.float64(), "share": pa.float64()})
    fields = pa.Table.from_pylist([dict(zip(schema.names, row, strict=True)) for row in rows], schema)
    return fields, shapely.linestrings(np.reshape(ends, (-1, 2, 2))), "LineString"
