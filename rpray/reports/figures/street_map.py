"""The interactive map: a run on a street background, through folium."""

import json
import re
from collections.abc import Mapping
from importlib.resources import files
from typing import Any, cast

import folium
import jinja2
import numpy as np
from matplotlib.colors import to_hex

from rpray.problem.arrays import Floats, Ints
from rpray.problem.distances import OSM_METRICS, Points
from rpray.problem.errors import InputError
from rpray.problem.nearby import nearest_site
from rpray.reports.figures.scene import ColourBy, Kind, Scene
from rpray.reports.figures.style import LIGHT_GREY, OWNER_COLOURS
from rpray.results.explanation import demand_figures, market_in_words, share, value_text
from rpray.results.names import follower_of, leader_of
from rpray.results.plans import changes_in_words, counts_in_words, profit_in_words
from rpray.results.schema import CLIENT_BYTES, SITE_BYTES, STAGES, WINNERS
from rpray.results.stores import StoreRows, is_gone
from rpray.results.text import amount, count_of, printable

NOT_ON_THE_GLOBE = (
    "an interactive map needs latitudes and longitudes, and this input has none. Give them with --weights and --sites, "
    "name the system of x and y with --crs, or draw a .png, .svg or .pdf."
)
# The page holds the user's data, so a browser must run no other script than this one, whatever the server sends.
_LEAFLET = "https://cdn.jsdelivr.net/npm/leaflet@1.9.4/dist/leaflet"
_LEAFLET_TAGS = (
    f'<script src="{_LEAFLET}.js" crossorigin="anonymous" '
    'integrity="sha256-20nQCchB9co0qIjJZRGuk2/Z9VM+kNiyxNV1lvTlZBo="></script>'
    f'<link rel="stylesheet" href="{_LEAFLET}.css" crossorigin="anonymous" '
    'integrity="sha256-p4NxAoJBhIIN+hmNHrzRCf9tD/miZyoHS5obTRR9BMY=">'
)
_NOBODY = -1
_MAX_LISTED = 30  # open stores in the panel. Of more, it has those of the leader's that lose most
_NUM_LOSERS = 10
_HEADINGS = {
    "other": "Other stores take",
    "outside": "The outside pull takes",
    "nobody": "Out of reach:",
}


def street_map(scene: Scene, colour_by: ColourBy = "share") -> folium.Map:
    if scene.space != "geographic":
        raise InputError(f"{printable(scene.row['instance'])}: {NOT_ON_THE_GLOBE}")
    page = folium.Map(tiles=None, prefer_canvas=True, control_scale=True)
    page.default_js, page.default_css = [], []  # the script needs only Leaflet, which folium would load unchecked
    cast(folium.Figure, page.get_root()).header.add_child(folium.Element(_LEAFLET_TAGS), name="leaflet")
    page.add_child(_Market(_map_data(scene, colour_by)))
    return page


class _Market(folium.MacroElement):
    _template = jinja2.Template(files("rpray.reports.figures").joinpath("street_map.html").read_text("utf-8"))

    def __init__(self, data: dict[str, Any]) -> None:
        super().__init__()
        # Folium renders its own output as a template again. So users' text must hold no brace, besides no markup.
        text = json.dumps(json.dumps(data, separators=(",", ":")))
        self.data_literal = re.sub("[<>&{}]", lambda found: f"\\u{ord(found[0]):04x}", text)


def _map_data(scene: Scene, colour_by: ColourBy) -> dict[str, Any]:
    """Clients come as columns, which keeps the page of a whole country small."""
    row, points, today = scene.row, scene.points(), scene.shares_today()
    store_points, client_points = points[scene.store_sites()], points[-len(scene.winners) :]
    served_by = _serving_stores(scene, Points(points[: -len(scene.winners)], client_points, "great-circle"))
    stores = _with_demand(scene, served_by)
    num_clients = np.bincount(served_by[served_by != _NOBODY], minlength=len(stores)).tolist()
    kinds = list(dict.fromkeys(map(Kind.of, stores)))
    offered = dict.fromkeys([colour_by, "share", *(["change"] if row["leader_open"] and today is not None else [])])
    headings = {"leader": f"{leader_of(row).first} keeps", "follower": f"{follower_of(row).first} takes"} | _HEADINGS
    return {
        "names": scene.names,
        "leader": str(leader_of(row)),
        "title": f"{printable(row['instance'])}: {counts_in_words(row)} ({scene.proof()})",
        "market": ", ".join(market_in_words(row)),
        "usesOsmRoads": row["metric"] in OSM_METRICS,
        "plan": changes_in_words(row) + profit_in_words(row),
        "headings": {name: f"{headings[name]} {words}" for name, words in scene.shares().items()},
        "demand": [] if row["leader_today"] is None else demand_figures(row),
        "colours": {**OWNER_COLOURS, "nobody": LIGHT_GREY},
        "isSplit": scene.split is not None,
        "rest": "all others" if scene.has_rest_of_market else scene.names["follower"],
        "kinds": [
            {"side": kind.side, "isNew": kind.is_new, "change": kind.change, "name": kind.in_words(scene.names)}
            for kind in kinds
        ],
        "stores": [
            _shown_store(store, kinds.index(Kind.of(store)), point, count, scene)
            for store, point, count in zip(stores, store_points, num_clients, strict=True)
        ],
        "roads": scene.road_lines()[:, :, ::-1].round(6).tolist(),
        "listed": _listed_stores(stores),
        "clients": {
            "names": list(map(printable, scene.places["id"][-len(scene.winners) :].to_pylist())),
            "latitudes": client_points[:, 1].round(6).tolist(),
            "longitudes": client_points[:, 0].round(6).tolist(),
            "weights": scene.weights.tolist(),
            "stores": served_by.tolist(),
            "percents": _percents(scene.leader_shares()),
            "percentsToday": _percents(today) if row["leader_open"] and today is not None else None,
        },
        "colourings": {name: _colouring(scene, cast(ColourBy, name)) for name in offered},
    }


def _serving_stores(scene: Scene, points: Points) -> Ints:
    """Each client's place among the stores. As stored, or else the winner's nearest."""
    winners, store_sites = np.frombuffer(scene.winners, np.uint8), scene.store_sites().tolist()
    served_by = np.full(len(winners), _NOBODY)
    for side, winner in WINNERS.items():
        own = {
            store_sites[at]: at for at, store in enumerate(scene.stores) if store["side"] == side and not is_gone(store)
        }
        if scene.catchments is not None:
            sites = np.frombuffer(scene.catchments, SITE_BYTES)
        else:
            sites = nearest_site(points, np.array(sorted(own), np.int64))[0]
        served_by[winners == winner] = [own[site] for site in sites[winners == winner].tolist()]
    return served_by


def _with_demand(scene: Scene, served_by: Ints) -> StoreRows:
    """A run of an earlier format still shows what each store captures after the reply."""
    if all(store["after_reply"] is not None for store in scene.stores):
        return scene.stores
    captured = (
        np.bincount(served_by + 1, scene.weights, len(scene.stores) + 1)[1:]
        if scene.split is None
        else scene.split["takings"]
    )
    return [{**store, "after_reply": float(demand)} for store, demand in zip(scene.stores, captured, strict=True)]


def _shown_store(store: Mapping[str, Any], kind: int, point: Floats, num_clients: int, scene: Scene) -> dict[str, Any]:
    figures, row = (store[stage] for stage in STAGES), scene.row
    area = scene.trade_areas.get(store["site"]) if Kind.of(store)[:2] == ("leader", True) else None
    has_percentage = store["after_reply"] >= row["total_weight"] / 1000
    return {
        "name": printable(store["site"]),
        "at": [round(float(point[1]), 6), round(float(point[0]), 6)],
        "kind": kind,
        "captured": (share if has_percentage else value_text)(store["after_reply"], row),
        "clients": count_of(num_clients, "client"),
        "cost": None if store["cost"] is None else amount(store["cost"]),
        "area": area
        and {"clients": np.frombuffer(area["clients"], CLIENT_BYTES).tolist(), "percents": [*area["percents"]]},
        "figures": [None if figure is None else value_text(figure, row) for figure in figures],
    }


def _listed_stores(stores: StoreRows) -> list[int]:
    """Those that the panel names: those that change first, and then the busiest."""
    new, already_open = (
        [at for at, store in enumerate(stores) if (store["is_new"] or is_gone(store)) == changes]
        for changes in (True, False)
    )
    if len(already_open) > _MAX_LISTED:
        losses = {
            at: (stores[at]["today"] or 0) - stores[at]["after_reply"]
            for at in already_open
            if stores[at]["side"] == "leader"
        }
        already_open = [at for at in sorted(losses, key=lambda at: -losses[at])[:_NUM_LOSERS] if losses[at] > 0]
    return [at for some in (new, already_open) for at in sorted(some, key=lambda at: -stores[at]["after_reply"])]


def _percents(shares: Floats) -> list[int]:
    return np.rint(100 * shares).astype(np.int64).tolist()


def _colouring(scene: Scene, colour_by: ColourBy) -> dict[str, Any]:
    colours, order, scale = scene.colouring(colour_by)
    palette, shades = np.unique(np.rint(255 * colours[:, :3]).astype(np.int64) @ [65536, 256, 1], return_inverse=True)
    shown = {"palette": [f"#{colour:06x}" for colour in palette], "shades": shades.tolist(), "order": order.tolist()}
    if scale is None:
        return shown
    ends = [
        f"{end:{'+' if scale.low else ''}.0%}{' or more' if scale.is_open_ended else ''}"
        for end in (scale.low, scale.high)
    ]
    stops = [to_hex(colour) for colour in scale.colours(np.linspace(0, 1, 7))]
    return shown | {"scale": {"title": scale.title, "ends": ends, "stops": stops}}
