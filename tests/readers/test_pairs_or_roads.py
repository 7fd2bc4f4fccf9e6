"""A travel table is never chained, and roads always are. Where the rows could be either, rpray asks."""

import numpy as np
import pytest

from rpray import InputError
from tests.support.files import as_csv, save
from tests.support.instances import read_instance

POINTS = np.random.default_rng(4).random((30, 2)) * 100
STRAIGHT = np.rint(np.linalg.norm(POINTS[:, None] - POINTS, axis=2))
OTHER = ~np.eye(30, dtype=bool)
NEAREST = STRAIGHT.argsort(axis=1).argsort(axis=1)
GRID = np.isin(np.arange(30) - np.arange(30)[:, None], [1, 6])
TWO_SETS = (np.arange(30)[:, None] < 5) & (np.arange(30) >= 5) & (STRAIGHT < 60)

CASES = {
    "a cut-off, with own distances": ("travel_time", STRAIGHT < 30, "given"),
    "the same, headed length": ("length", STRAIGHT < 30, "given"),
    "a cut-off, from r5r": ("travel_time_p50", (STRAIGHT < 30) & OTHER, "given"),
    "every pair": ("km", OTHER, "given"),
    "every pair once": ("km", np.triu(OTHER), "given"),
    "stores to towns": ("km", TWO_SETS, "given"),
    "a grid": ("km", GRID, "shortest path"),
    "a grid both ways": ("travel_time", GRID | GRID.T, "shortest path"),
    "a cut-off": ("km", (STRAIGHT < 40) & OTHER, "cut-off"),
    "the nearest few": ("km", (NEAREST < 4) & OTHER, "nearest few"),
    "every pair, headed length": ("length", OTHER, "every pair"),
    "stores to towns, headed length": ("length", TWO_SETS, "no place is in both"),
}


def table(folder, heading, listed, values=STRAIGHT):
    rows = [[f"t{tail}", f"t{head}", values[tail, head]] for tail, head in np.argwhere(listed)]
    return save(folder, as_csv([["from", "to", heading], *rows]))


@pytest.mark.parametrize("case", CASES)
def test_reading(tmp_path, case):
    heading, listed, outcome = CASES[case]
    path = table(tmp_path, heading, listed)
    if outcome in ("given", "shortest path"):
        assert read_instance(path, missing="unreachable").distances.metric == outcome
    else:
        with pytest.raises(InputError, match=f"{outcome}.*--format pairs or --format edges"):
            read_instance(path, missing="unreachable")
        assert read_instance(path, missing="unreachable", format="pairs").distances.metric == "given"


def test_nothing_is_asked_where_both_readings_agree(tmp_path):
    chunks = np.abs(np.rint(POINTS[:, None]) - np.rint(POINTS)).sum(axis=2)
    assert read_instance(table(tmp_path, "length", OTHER, chunks)).distances.metric == "shortest path"


def test_roads_under_a_tables_headings_are_offered_their_format(tmp_path):
    rows = [[f"t{tail}", f"t{head}", 1] for tail, head in np.argwhere(GRID | GRID.T)]
    with pytest.raises(InputError, match="--format edges"):
        read_instance(save(tmp_path, as_csv([["origin", "destination", "km"], *rows])))
