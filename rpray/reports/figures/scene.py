"""One run as maps need it, whether it is at hand or stored."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pyarrow as pa
from matplotlib.colors import Colormap, to_rgba

from rpray.problem.allocation import OWNERS
from rpray.problem.arrays import Floats, Ints
from rpray.problem.edges.positions import part_way
from rpray.problem.errors import InputError, suggest
from rpray.reports.figures.style import LIGHT_GREY, OWNER_COLOURS, leader_colours, share_colours
from rpray.results.explanation import share
from rpray.results.names import follower_of, leader_of
from rpray.results.schema import LEADER, PLACES, SHARE_BYTES, STAGES, UNREACHED, WINNERS, Rows
from rpray.results.stores import StoreRows
from rpray.results.text import qualifier

ColourBy = Literal["share", "change"]
SCENE_TABLES = ("markets", "catchments", "shares", "today", "trade_areas", "stores")
_NOTABLE_CHANGE = 0.01  # of a client's share
_SCALED_FRACTION = 0.9  # of the notable changes, which the scale spans. The greatest would make all others pale


class Scale(NamedTuple):
    colours: Colormap
    low: float
    high: float
    title: str
    is_open_ended: bool = False  # whether some values lie beyond its ends


class Colouring(NamedTuple):
    colours: Floats  # (clients, 4)
    order: Ints  # in which to draw the clients, so that what matters lies on top
    scale: Scale | None  # None where each client has its winner's colour


class Scene(NamedTuple):
    places: pa.Table  # in the schema PLACES
    row: Mapping[str, Any]  # of runs
    stores: StoreRows  # formats 1 and 2 have None for their figures
    winners: bytes  # as in MARKETS
    catchments: bytes | None  # as in CATCHMENTS, if the run has them
    split: Mapping[str, Any] | None  # the row of SHARES, if the run splits clients
    today: bytes | None  # as in TODAY, if the run has that
    trade_areas: Mapping[str, Mapping[str, Any]]  # rows of TRADE_AREAS by their sites, if the run has them
    roads: pa.Table | None = None  # in the schema ROADS, if sites may open on edges

    @classmethod
    def of(cls, places: pa.Table, row: Mapping[str, Any], rows: Rows, roads: pa.Table | None) -> "Scene":
        """`rows` are the run's own in the SCENE_TABLES."""
        catchments, shares, today = (rows.get(kind) for kind in ("catchments", "shares", "today"))
        return cls(
            places=places if roads is None else _with_sites_on_edges(places, roads, row),
            row=row,
            stores=rows.get("stores") or _stores_without_figures(row),
            winners=rows["markets"][-1]["winners"],
            catchments=catchments[-1]["sites"] if catchments else None,
            split=shares[-1] if shares else None,
            today=today[-1]["leader_shares"] if today else None,
            trade_areas={own["site"]: own for own in rows.get("trade_areas", ())},
            roads=roads,
        )

    def leader_shares(self) -> Floats:
        """Of each client."""
        if self.split is None:
            return (np.frombuffer(self.winners, np.uint8) == LEADER).astype(np.float64)
        return np.frombuffer(self.split["leader_shares"], SHARE_BYTES).astype(np.float64)

    def shares_today(self) -> Floats | None:
        """None for a run of an earlier format, unless its leader had no store."""
        if self.today is not None:
            return np.frombuffer(self.today, SHARE_BYTES).astype(np.float64)
        return None if self.row["leader_open"] else np.zeros(len(self.winners))

    @property
    def names(self) -> dict[str, str]:
        """Of the owners, for labels."""
        return {"leader": leader_of(self.row).bare, "follower": follower_of(self.row).bare, "other": "other"}

    @property
    def has_rest_of_market(self) -> bool:
        return bool(self.row["other_open"] or self.row["outside_pull"])

    def colouring(self, colour_by: ColourBy) -> Colouring:
        if colour_by not in get_args(ColourBy):
            raise InputError(
                f"clients cannot be coloured by {colour_by!r:.60}. {suggest(str(colour_by), get_args(ColourBy))}"
            )
        if colour_by == "change":
            return self._by_change()
        winners, scale = np.frombuffer(self.winners, np.uint8), None
        if self.split is None:
            colours = np.zeros((len(winners), 4))
            for owner, colour in OWNER_COLOURS.items():
                colours[winners == WINNERS[owner]] = to_rgba(colour)
        else:
            scale = Scale(
                leader_colours() if self.has_rest_of_market else share_colours(),
                0,
                1,
                f"{leader_of(self.row)}'s share of a client",
            )
            colours = scale.colours(self.leader_shares())
        colours[winners == UNREACHED] = to_rgba(LIGHT_GREY)
        return Colouring(colours, np.argsort(-self.weights, kind="stable"), scale)

    def _by_change(self) -> Colouring:
        today = self.shares_today()
        if today is None:
            raise InputError(
                f"this run was stored by version {self.row['rpray_version']}, without today's shares, so there is no "
                "change to show. Run it again into another folder."
            )
        changes = self.leader_shares() - today
        is_notable = np.abs(changes) > _NOTABLE_CHANGE
        usual = np.quantile(np.abs(changes[is_notable]), _SCALED_FRACTION) if is_notable.any() else _NOTABLE_CHANGE
        widest = math.ceil(10 * usual) / 10
        title = f"change in {leader_of(self.row)}'s share, from today"
        scale = Scale(share_colours(), -widest, widest, title, is_open_ended=bool(np.abs(changes).max() > widest))
        order = np.lexsort((-self.weights, is_notable))
        return Colouring(scale.colours((1 + changes / widest) / 2), order, scale)

    @property
    def weights(self) -> Floats:
        return self.places["weight"].to_numpy()[-len(self.winners) :]

    @property
    def space(self) -> str:
        return self.places["space"][0].as_py()

    def points(self) -> Floats:
        """Of the sites and then the clients. Places that straddle the date line get longitudes past 180."""
        points = np.column_stack([self.places["x"].to_numpy(), self.places["y"].to_numpy()])
        if self.space == "geographic" and np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 1:
            points[:, 0] %= 360
        return points

    def store_sites(self) -> Ints:
        """Each store's position among the places."""
        ids, is_reply = (
            [store["site"] for store in self.stores],
            [Kind.of(store)[:2] == ("follower", True) for store in self.stores],
        )
        return np.where(is_reply, _find_sites(self.places, ids, last=True), _find_sites(self.places, ids)).astype(
            np.int64
        )

    def road_lines(self) -> Floats:
        """(edges, their two ends, x and y)."""
        ends = [[], []] if self.roads is None else [self.roads[end].to_pylist() for end in ("from", "to")]
        return self.points()[np.column_stack([_find_sites(self.places, ids) for ids in ends])]

    def shares(self) -> dict[str, str]:
        """In words: of both sides, and of other stores, the outside and nobody where the market has those."""
        row = self.row
        weights = {"leader": row["leader_value"], "follower": row["follower_value"]}
        if row["rpray_version"] == "0.1.0":  # which counted clients out of reach as the leader's
            weights["leader"] -= row["unreached_weight"]
        for name, column, is_there in (
            ("other", "other_weight", row["other_open"]),
            ("outside", "outside_weight", row["outside_pull"]),
            ("nobody", "unreached_weight", row["unreached_weight"]),
        ):
            if is_there:
                weights[name] = row[column]
        words = {name: share(weight, row) for name, weight in weights.items()}
        return words | {"leader": qualifier(row) + words["leader"]}

    def proof(self) -> str:
        if self.row["optimal"]:
            return "proved optimal"
        return "reply proved best" if self.row["certified"] else "reply NOT proved best"


def _find_sites(places: pa.Table, ids: list[str], last: bool = False) -> Ints:
    """An id comes twice where the follower has a twin of the plot, which is the last."""
    numbered = list(enumerate(places["id"].filter(places["is_site"]).to_pylist()))
    positions = {site: at for at, site in (numbered if last else reversed(numbered))}
    return np.array([positions[site] for site in ids], np.int64)


def _with_sites_on_edges(places: pa.Table, roads: pa.Table, row: Mapping[str, Any]) -> pa.Table:
    """They follow the instance's own sites, the leader's first, as CATCHMENTS counts them."""
    new = zip(
        row["leader_sites"] + row["follower_sites"], row["leader_positions"] + row["follower_positions"], strict=True
    )
    within = {site: position for site, position in new if position["offset"]}
    lengths = {(road["from"], road["to"]): road["length"] for road in roads.to_pylist()}
    fractions = np.array([at["offset"] / lengths[at["from"], at["to"]] for at in within.values()])
    points, space = np.column_stack([places["x"].to_numpy(), places["y"].to_numpy()]), places["space"][0].as_py()
    tails, heads = (points[_find_sites(places, [at[end] for at in within.values()])] for end in ("from", "to"))
    spots = part_way(tails, heads, fractions, is_geographic=space == "geographic").tolist()
    added = [
        {"is_site": True, "id": site, "x": x, "y": y, "weight": 0.0, "space": space}
        for site, (x, y) in zip(within, spots, strict=True)
    ]
    num_sites = row["num_sites"]
    return pa.concat_tables([places[:num_sites], pa.Table.from_pylist(added, PLACES), places[num_sites:]])


def _stores_without_figures(row: Mapping[str, Any]) -> StoreRows:
    return [
        {"site": site, "side": side, "is_new": is_new, **dict.fromkeys([*STAGES, "change", "cost"])}
        for side in OWNERS[:2]
        for is_new, sites in ((True, row[f"{side}_sites"]), (False, row[f"{side}_open"]))
        for site in sites
    ]


class Kind(NamedTuple):
    """Of a store, as a legend tells them apart."""

    side: str
    is_new: bool
    change: str | None

    @classmethod
    def of(cls, store: Mapping[str, Any]) -> "Kind":
        return cls(store["side"], store["is_new"], store["change"])

    def in_words(self, names: Mapping[str, str]) -> str:
        if self.side == "other":
            return "another chain's store"
        owner = names[self.side]
        if self.change:
            return f"{owner}'s conversion" if self.is_new else f"{owner}'s store, {self.change}"
        return f"{owner}'s new site" if self.is_new else f"{owner}'s site, already open"
