"""One run as maps need it, whether it is at hand or stored."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rpray.problem.arrays import Floats
from rpray.results.explanation import share
from rpray.results.schema import LEADER, SHARE_BYTES, Rows


class Scene(NamedTuple):
    places: pa.Table  # in the schema PLACES
    row: Mapping[str, Any]  # of runs
    winners: bytes  # as in MARKETS
    catchments: bytes | None  # as in CATCHMENTS, if the run has them
    split: Mapping[str, Any] | None  # the row of SHARES, if the run splits clients

    @classmethod
    def of(cls, places: pa.Table, row: Mapping[str, Any], rows: Rows) -> "Scene":
        """`rows` are the run's own in the other tables."""
        catchments, shares = rows.get("catchments"), rows.get("shares")
        return cls(
            places=places,
            row=row,
            winners=rows["markets"][-1]["winners"],
            catchments=catchments[-1]["sites"] if catchments else None,
            split=shares[-1] if shares else None,
        )

    def leader_shares(self) -> Floats:
        """Of each client."""
        if self.split is None:
            return (np.frombuffer(self.winners, np.uint8) == LEADER).astype(np.float64)
        return np.frombuffer(self.split["leader_shares"], SHARE_BYTES).astype(np.float64)

    @property
    def space(self) -> str:
        return self.places["space"][0].as_py()

    def points(self) -> Floats:
        """Of the sites and then the clients. Places that straddle the date line get longitudes past 180."""
        points = np.column_stack([self.places["x"].to_numpy(), self.places["y"].to_numpy()])
        if self.space == "geographic" and np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 1:
            points[:, 0] %= 360
        return points

    def shares(self) -> list[str]:
        """In words: of the leader, of the follower, and of nobody."""
        row = self.row
        served = row["leader_value"]
        if row["rpray_version"] == "0.1.0":  # which counted clients out of reach as the leader's
            served -= row["unreached_weight"]
        return [share(weight, row) for weight in (served, row["follower_value"], row["unreached_weight"])]

    def proof(self) -> str:
        if self.row["optimal"]:
            return "proved optimal"
        return "reply proved best" if self.row["certified"] else "reply NOT proved best"
