"""Who serves whom, once both sides have chosen."""

from dataclasses import dataclass

import numpy as np

from rpray.problem.arrays import Flags, Floats, Ints
from rpray.problem.distances import Distances
from rpray.problem.instance import Instance
from rpray.problem.ties import farthest_tie


@dataclass(frozen=True)
class Market:
    """One entry a client."""

    site: Ints  # the open site that serves it; among a side's equally near sites, the first
    to_leader: Flags
    distance: Floats  # infinite if no open site reaches it; it is then nobody's

    @property
    def reached(self) -> Flags:
        return np.isfinite(self.distance)

    @property
    def to_follower(self) -> Flags:
        return self.reached & ~self.to_leader


def split_market(instance: Instance, placement: Ints, reply: Ints) -> Market:
    """Send each client to its nearest open site, already-open ones included. The leader wins ties."""
    clients = np.arange(instance.num_clients)
    leader_site, leader_distance = nearest_site(instance.distances, np.union1d(placement, instance.leader_open))
    follower_site, follower_distance = nearest_site(instance.distances, np.union1d(reply, instance.follower_open))
    to_leader = leader_distance <= farthest_tie(instance.distances, clients, follower_distance[:, None])[:, 0]
    return Market(
        site=np.where(to_leader, leader_site, follower_site),
        to_leader=to_leader & np.isfinite(leader_distance),
        distance=np.where(to_leader, leader_distance, follower_distance),
    )


def nearest_site(distances: Distances, sites: Ints) -> tuple[Ints, Floats]:
    """For each client, the first of these sites that is nearest, and its distance."""
    block = distances.from_sites(sites).T
    least = block.min(axis=1, keepdims=True)
    is_nearest = block <= farthest_tie(distances, np.arange(len(block)), least)
    return sites[is_nearest.argmax(axis=1)], least[:, 0]
