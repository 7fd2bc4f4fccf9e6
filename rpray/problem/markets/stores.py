"""What is known of each site: how attractive a store there is, and who may open it or has."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rpray.problem.arrays import Flags, Floats, first_true, frozen
from rpray.problem.checks import real_array
from rpray.problem.errors import InputError

SIDES = ("both", "leader", "follower", "leader-open", "follower-open", "other-open")
SIDE_ADVICE = "it must be leader, follower, both (or blank), leader-open, follower-open or other-open."

Sides = Iterable[str | None]


class Chains(NamedTuple):
    """Names for reports. They change no result."""

    leader: str | None = None
    follower: str | None = None
    brands: Sequence[str] | None = None  # of each site, with "" for none


def side_of(text: str) -> str | None:
    """One of SIDES, however a spreadsheet spells it. None if it is none of them."""
    side = re.sub(r"[\s_\-‐-―]+", "-", text.strip().casefold()) or "both"
    return side if side in SIDES else None


def checked_sides(values: Sides | None, site_ids: Sequence[str]) -> list[str]:
    if values is None:
        return ["both"] * len(site_ids)
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"sides: found {values!r:.60}; give a list with one entry a site.")
    given = list(values)
    if len(given) != len(site_ids):
        raise InputError(f"found {len(given)} sides for {len(site_ids)} sites; give one a site.")
    sides = []
    for site, value in zip(site_ids, given, strict=True):
        is_blank = value is None or (isinstance(value, float) and np.isnan(value))
        side = "both" if is_blank else side_of(str(value))
        if side is None:
            raise InputError(f"the side of site {site!r} is {value!r:.60}; {SIDE_ADVICE}")
        sides.append(side)
    return sides


def checked_attractiveness(values: ArrayLike | None, site_ids: Sequence[str]) -> Floats | None:
    if values is None:
        return None
    sizes = real_array(values, "attractiveness").astype(np.float64)
    if sizes.shape != (len(site_ids),):
        raise InputError(f"found {sizes.size} values of attractiveness for {len(site_ids)} sites; give one a site.")
    wrong = first_true(~((sizes > 0) & np.isfinite(sizes)))
    if wrong is not None:
        raise InputError(
            f"the attractiveness of site {site_ids[wrong]!r} is {sizes[wrong]:g}; it must be finite and above zero."
        )
    return frozen(sizes)


def check_room_of_each_side(name: str, leader_may: Flags, follower_may: Flags, p: int, r: int, shared: bool) -> None:
    for side, letter, count, allowed in (("leader", "p", p, leader_may), ("follower", "r", r, follower_may)):
        if count > allowed.sum():
            raise InputError(
                f"{letter} is {count}, but the {side} may open only {allowed.sum()} of the sites of {name}. "
                f"Lower {letter}, or give the {side} more sites."
            )
    num_taken = 0 if shared else min(p, int((leader_may & follower_may).sum()))
    if r > follower_may.sum() - num_taken:
        raise InputError(
            f"r is {r}, but the follower may open only {follower_may.sum()} of the sites of {name}, and the leader "
            f"could take {num_taken} of those. Lower p or r, give the follower more sites, or allow --shared-sites."
        )
