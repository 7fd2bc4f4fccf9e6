"""Who serves whom, once both sides have chosen."""

from dataclasses import dataclass

import numpy as np

from rpray.problem.arrays import Flags, Floats, Ints
from rpray.problem.instance import Instance


@dataclass(frozen=True)
class Market:
    """One entry a client."""

    site: Ints  # the open site that serves it; among a side's equally near sites, the first
    to_leader: Flags
    distance: Floats  # infinite if no open site reaches it: that is a tie, and so the leader's

    @property
    def reached(self) -> Flags:
        return np.isfinite(self.distance)


def split_market(instance: Instance, placement: Ints, reply: Ints) -> Market:
    """Send each client to its nearest open site, already-open ones included. The leader wins ties."""
    leader = np.union1d(placement, instance.leader_open)
    sites = np.concatenate([leader, np.union1d(reply, instance.follower_open)])
    block = instance.distances.from_sites(sites)
    nearest = np.argmin(block, axis=0)
    return Market(sites[nearest], nearest < len(leader), block.min(axis=0))
