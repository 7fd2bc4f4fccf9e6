"""The instance as a plain file, for a program in any language. docs/own-algorithms.md describes it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rpray.problem.arrays import Floats, chunks
from rpray.problem.data import ProblemData
from rpray.problem.errors import InputError
from rpray.problem.feasible import FeasibleSet

MAX_PAIRS = 50_000_000  # which is a gigabyte of text, for every run


def check_writable(instance: ProblemData) -> None:
    if (num_pairs := instance.num_sites * instance.num_clients) > MAX_PAIRS:
        raise InputError(
            f"{instance.name} has {num_pairs:,} pairs of a site and a client, over the limit of {MAX_PAIRS:,} for the "
            "file that a program gets. A Python function has no such limit."
        )


def write_instance(instance: ProblemData, leader: FeasibleSet, path: Path) -> None:
    """What the classic problem needs comes first, so that a program for that alone may stop reading there."""
    sizes = np.ones(instance.num_sites) if instance.attractiveness is None else instance.attractiveness
    with path.open("w", encoding="ascii") as file:
        print(instance.num_sites, instance.num_clients, file=file)
        print(_numbers(instance.weights), file=file)
        for sites in chunks(instance.num_sites, instance.num_clients):
            file.writelines(f"{_numbers(row)}\n" for row in instance.trips.from_sites(sites))
        print("sides", *_sides(instance), file=file)
        print("attractiveness", _numbers(sizes), file=file)
        for name, value in instance.market.as_options().items():
            print(name, str(value).lower(), file=file)
        if instance.multipliers is not None:
            print("multipliers", _numbers(instance.multipliers), file=file)
        if leader.constraints is not None:
            file.writelines(f"{line}\n" for line in _plan_lines(instance, leader))


def _plan_lines(instance: ProblemData, leader: FeasibleSet) -> Iterator[str]:
    terms, constraints, zeros = instance.terms, leader.constraints, np.zeros(instance.num_sites)
    assert constraints is not None
    yield f"costs {_numbers(zeros if terms.costs is None else terms.costs)}"
    yield f"running_costs {_numbers(zeros if terms.running_costs is None else terms.running_costs)}"
    yield f"plots {' '.join(map(str, terms.plots + 1))}"
    for name in ("follower_budget", "margin", "years"):
        yield f"{name} {str(getattr(instance.plan, name)).lower()}"
    yield f"stores {' '.join(map(str, instance.movable_stores + 1))}"
    yield f"legal {' '.join(map(str, constraints.member + 1))}"
    (starts, sites, coefficients), capacities = constraints.rows, constraints.capacities
    for start, end, capacity in zip(starts, starts[1:], capacities, strict=False):
        entries = (f"{site + 1}:{value}" for site, value in zip(sites[start:end], coefficients[start:end], strict=True))
        yield f"constraint {capacity} {' '.join(entries)}"
    yield f"barred {' '.join(map(str, np.flatnonzero(instance.leader_choices & ~leader.allowed) + 1))}"


def _numbers(values: Floats) -> str:
    """Each in the shortest text that reads back exactly."""
    return " ".join(repr(float(value)).removesuffix(".0") for value in values.tolist())


def _sides(instance: ProblemData) -> list[str]:
    sides = np.full(instance.num_sites, "both", object)
    sides[~instance.follower_may] = "leader"
    sides[~instance.leader_may] = "follower"
    sides[instance.leader_open] = "leader-open"
    sides[instance.follower_open] = "follower-open"
    sides[instance.other_open] = "other-open"
    return sides.tolist()
