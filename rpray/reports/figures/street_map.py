"""The interactive map: a run on a street background, through folium."""

import json
import math
import re
from importlib.resources import files
from typing import Any

import folium
import jinja2
import numpy as np
from matplotlib.colors import to_hex

from rpray.problem.arrays import Floats, Ints
from rpray.problem.distances import Points
from rpray.problem.errors import InputError
from rpray.problem.nearby import nearest_site
from rpray.reports.figures.scene import Scene
from rpray.reports.figures.style import BLUE, GREY, VERMILION, share_colours
from rpray.results.explanation import market_in_words, share
from rpray.results.schema import FOLLOWER, LEADER, SITE_BYTES
from rpray.results.text import amount, count_of, printable

NOT_ON_THE_GLOBE = (
    "an interactive map needs latitudes and longitudes, and this input has none. Give them with --weights and --sites, "
    "name the system of x and y with --crs, or draw a .png, .svg or .pdf."
)
_SIDES = {LEADER: "leader", FOLLOWER: "follower"}
_NOBODY = -1
_INK = 30_000  # square pixels that all clients together may cover: more shows weights better, and hides more streets
_MIN_RADIUS = 3  # pixels, so that the mouse can still find a client
_MAX_RADIUS = 24


def street_map(scene: Scene) -> folium.Map:
    if scene.space != "geographic":
        raise InputError(f"{printable(scene.row['instance'])}: {NOT_ON_THE_GLOBE}")
    page = folium.Map(tiles=None, prefer_canvas=True, control_scale=True)
    # Of the libraries that folium would load, the script needs only Leaflet.
    page.default_js = [entry for entry in page.default_js if entry[0] == "leaflet"]
    page.default_css = [entry for entry in page.default_css if entry[0] == "leaflet_css"]
    page.add_child(_Market(_map_data(scene)))
    return page


class _Market(folium.MacroElement):
    _template = jinja2.Template(files("rpray.reports.figures").joinpath("street_map.html").read_text("utf-8"))

    def __init__(self, data: dict[str, Any]) -> None:
        super().__init__()
        # Folium renders its own output as a template again. So users' text must hold no brace, besides no markup.
        text = json.dumps(json.dumps(data, separators=(",", ":")))
        self.data_literal = re.sub("[<>&{}]", lambda found: f"\\u{ord(found[0]):04x}", text)


def _map_data(scene: Scene) -> dict[str, Any]:
    row, points = scene.row, scene.points()
    is_site = scene.places["is_site"].to_numpy()
    site_ids, client_ids = (scene.places["id"].filter(chosen).to_pylist() for chosen in (is_site, ~is_site))
    position_of = {site: position for position, site in enumerate(site_ids)}
    stores = [
        (side, position_of[site])
        for side, name in _SIDES.items()
        for site in row[f"{name}_sites"] + row[f"{name}_open"]
    ]
    weights = scene.places["weight"].to_numpy()[~is_site]
    served_by = _serving_stores(scene, Points(points[is_site], points[~is_site], "great-circle"), stores)
    by_store = np.argsort(served_by, kind="stable")
    own_weights = np.split(weights[by_store], np.searchsorted(served_by[by_store], np.arange(len(stores))))[1:]
    already_open = {*row["leader_open"], *row["follower_open"]}
    captured = list(map(math.fsum, own_weights)) if scene.split is None else scene.split["takings"]
    busiest_first = sorted(range(len(stores)), key=lambda store: (stores[store][0], -captured[store], stores[store][1]))
    shown_stores: list[dict[str, Any]] = []
    number_of = {_NOBODY: _NOBODY}
    for store in busiest_first:
        side, site = stores[store]
        number_of[store] = len(shown_stores)
        shown_stores.append(
            {
                "name": printable(site_ids[site]),
                "at": _lat_lon(points[site]),
                "side": _SIDES[side],
                "isOld": site_ids[site] in already_open,
                "captured": share(captured[store], row),
                "clients": count_of(len(own_weights[store]), "client"),
            }
        )
    radii, client_points = _radii(weights), points[~is_site]
    shades = _shades(scene)
    clients = [
        [
            printable(client_ids[at]),
            _lat_lon(client_points[at]),
            amount(weights[at]),
            radii[at],
            number_of[served_by[at]],
            *(shades[at] if shades else ()),
        ]
        for at in np.argsort(-weights, kind="stable")  # so that small circles lie on top
    ]
    of_leader, of_follower, of_nobody = scene.shares()
    return {
        "title": f"{printable(row['instance'])}: p = {row['p']}, r = {row['r']} ({scene.proof()})",
        "sides": {"leader": f"The leader keeps {of_leader}", "follower": f"The follower takes {of_follower}"},
        "unreached": f"Out of reach: {of_nobody}" if row["unreached_weight"] else None,
        "colours": {"leader": BLUE, "follower": VERMILION, "nobody": GREY},
        "market": ", ".join(market_in_words(row)),
        "isSplit": scene.split is not None,
        "stores": shown_stores,
        "clients": clients,
    }


def _serving_stores(scene: Scene, points: Points, stores: list[tuple[int, int]]) -> Ints:
    """Each client's place among the stores, which are (side, site). As stored, or else the winner's nearest."""
    winners = np.frombuffer(scene.winners, np.uint8)
    served_by = np.full(len(winners), _NOBODY)
    for side in _SIDES:
        own = {site: store for store, (owner, site) in enumerate(stores) if owner == side}
        if scene.catchments is not None:
            sites = np.frombuffer(scene.catchments, SITE_BYTES)
        else:
            sites = nearest_site(points, np.array(sorted(own), np.int64))[0]
        served_by[winners == side] = [own[site] for site in sites[winners == side].tolist()]
    return served_by


def _shades(scene: Scene) -> list[tuple[str, str]]:
    """Where clients are split: each one's colour, and its shares in words."""
    if scene.split is None:
        return []
    shares = scene.leader_shares()
    return [
        (to_hex(colour), f"leader {own:.0%}, follower {1 - own:.0%}")
        for colour, own in zip(share_colours()(shares), shares, strict=True)
    ]


def _lat_lon(point: Floats) -> list[float]:
    return [round(float(point[1]), 6), round(float(point[0]), 6)]


def _radii(weights: Floats) -> list[float]:
    """A circle's area shows the client's weight."""
    shares = weights / (weights.sum() or 1)
    area = min(_INK, math.pi * _MAX_RADIUS**2 / max(shares.max(), 1e-9))
    return np.maximum(np.sqrt(area * shares / math.pi), _MIN_RADIUS).round(1).tolist()
