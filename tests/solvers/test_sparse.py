"""Markets in blocks, with just the pairs that matter, against enumeration."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import floyd_warshall

import rpray
from rpray.problem.data import ProblemData
from rpray.problem.distances import Points
from rpray.problem.listed import Listed
from rpray.problem.network import Network
from tests.support.markets import check_answer, ids, markets, positions, random_market
from tests.support.sparse import tiny_blocks

SOURCES = ["plane", "tenths", "globe", "roads", "list"]


def distances_from(source, random, num_sites, num_clients):
    """On a small lattice, so that many tie with each other and with a limit. Also (true distances, their unit)."""
    sites, clients = (random.integers(0, 5, (count, 2)) for count in (num_sites, num_clients))
    true = np.linalg.norm(sites[:, None] - clients, axis=2)
    if source == "plane":
        return Points(sites / 3, clients / 3, "euclidean"), true, 1 / 3
    if source == "tenths":
        return Points(sites / 10, clients / 10, "euclidean"), true, 0.1
    if source == "globe":  # along the equator, across the date line
        along = [
            np.column_stack([(rows[:, 0] + 358) % 360 - 180, 0 * rows[:, 1]]).astype(float) for rows in (sites, clients)
        ]
        return Points(*along, "great-circle"), np.abs(sites[:, :1] - clients[:, 0]).astype(float), np.radians(6371.0088)
    if source == "list":
        true = np.where(random.random(true.shape) < 0.4, np.inf, np.rint(true))
        return Listed.of(true.shape, *np.indices(true.shape).reshape(2, -1), true.ravel()), true, 1
    size = num_sites + num_clients
    lengths = sparse.csr_array(random.integers(1, 3, (size, size)) * (random.random((size, size)) < 0.15), dtype=float)
    ends = random.integers(size, size=num_sites), random.permutation(size)[:num_clients]
    return Network(lengths / 3).between(*ends), floyd_warshall(lengths)[np.ix_(*ends)], 1 / 3


@st.composite
def lattice_markets(draw):
    """A market in the lattice's unit, and how to make its instance."""
    market, random = draw(markets()), np.random.default_rng(draw(st.integers(0, 2**32)))
    distances, true, unit = distances_from(draw(st.sampled_from(SOURCES)), random, *market.distances.shape)
    limit = draw(st.sampled_from([0, 1, 2, 3, 100]))
    options = {
        "choice": market.options["choice"],
        "shared_sites": market.options["shared_sites"],
        "max_distance": limit,
    }
    scaled = options | {"max_distance": limit * unit}
    if options["choice"] != "nearest":
        options["decay"], scaled["distance_offset"] = "power:2", unit
    sizes = None if options["choice"] == "nearest" else market.sizes

    def make():
        return ProblemData(distances, market.weights, attractiveness=sizes, sides=market.sides, **scaled)

    return market._replace(distances=true, options=options), make


def check_all_algorithms(market, instance):
    values = market.values()
    best = max(values.values())
    proved = rpray.solve(instance, market.p, market.r, algorithm="exact", parameters={"colony_iterations": 0})
    check_answer(market, proved)
    assert proved.optimal and proved.upper_bound >= best - market.rounding
    assert values[positions(proved.leader_sites)] >= best - market.tolerance
    for algorithm in ("aco", "vns", "sts"):
        found = rpray.solve(instance, market.p, market.r, algorithm=algorithm, stop={"iterations": 8}, threads=1)
        check_answer(market, found)
        assert values[positions(found.leader_sites)] >= best - 1e-3 * market.weights.sum()
    check_answer(market, rpray.evaluate(instance, ids(min(values, key=values.get)), market.r))


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=120)
@given(lattice_markets(), st.sampled_from([1, 2, 3]))
def test_ties_at_the_limit_and_at_open_stores_hold_for_every_source_of_distances(case, width):
    market, make = case
    with tiny_blocks(width=width):
        instance = make()
        assert instance.plan.is_sparse == (instance.num_clients > width)
        check_all_algorithms(market, instance)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=120)
@given(markets(), st.booleans())
def test_every_rule_and_option_agrees_with_enumeration(market, is_sparse):
    with tiny_blocks(is_sparse):
        check_all_algorithms(market, market.instance())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(40))
def test_the_layout_changes_no_id_and_no_assignment(seed):
    market = random_market(seed)

    def answer():
        result = rpray.evaluate(market.instance(), ids(market.placements()[0]), 0)
        return result.run_id, result.assignments().to_pylist()

    run_id, whole = answer()
    with tiny_blocks():
        assert answer() == (run_id, [pytest.approx(client) for client in whole])
