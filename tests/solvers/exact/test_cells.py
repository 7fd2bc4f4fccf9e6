"""The cell search, which `exact` uses for a small p."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rpray
from rpray.experiments.run_options import make_method
from rpray.solvers.algorithms import run_method
from rpray.solvers.choice.rules import new_game
from rpray.solvers.exact import proof as exact
from rpray.solvers.exact.cells import search as cell_search
from rpray.solvers.exact.cells.bounds import root_node, unpack
from rpray.solvers.exact.cells.search import CellSlice, Explorer
from rpray.solvers.exact.checkpoint import load_checkpoint
from rpray.solvers.search.stopping import Stop
from tests.solvers.branch_and_cut.test_tree import values_in_units
from tests.solvers.exact.test_proof import Wide, poor_start
from tests.support.data import cases
from tests.support.instances import generate
from tests.support.oracles import close_to, ranked_placements


@pytest.fixture
def cells_alone(monkeypatch):
    """Branch-and-cut only counts a node, so all the work is left to the cell search."""
    monkeypatch.setattr(exact._Proof, "_work_on_nodes", lambda proof, **_: proof.search.work.update(proof_nodes=1))
    monkeypatch.setattr(cell_search, "_NUM_SUBTREES", 4)


@settings(max_examples=200)
@given(case=cases(max_sites=13, max_clients=140), width=st.integers(1, 5))
def test_it_agrees_with_enumeration_at_any_width_and_several_words_of_clients(cells_alone, case, width):
    instance, p, r = case
    ranked = ranked_placements(instance, p, r)
    method = make_method("exact", poor_start("exact", instance, ranked[0][1]), None)
    outcome = run_method(instance, p, r, method, 1, Wide(width))
    assert outcome.upper_bound == outcome.history[-1].verdict.guarantee
    assert instance.weight_of(outcome.upper_bound) == close_to(ranked[-1][0])


def placements_in(rows, p):
    for node in (unpack(row, p) for row in rows):
        cells = [
            combinations(node.sites[node.starts[cell] : node.starts[cell + 1]].tolist(), node.counts[cell])
            for cell in range(node.num_cells[0])
        ]
        yield from (tuple(sorted(sum(parts, ()))) for parts in product(*cells))


@settings(max_examples=80)
@given(cases(max_sites=10, max_clients=80), st.floats(0.3, 1))
def test_no_placement_above_the_threshold_is_ever_dropped(case, quantile):
    instance, p, r = case
    game, values = new_game(instance), values_in_units(*case)
    threshold = sorted(values.values())[int(quantile * (len(values) - 1))]
    explorer = Explorer(game, CellSlice(p, threshold, np.tile(np.arange(r), (4, 1)), np.inf, np.inf))
    nodes = [root_node(game, p)]
    while nodes:
        nodes.extend(explorer.expand(nodes.pop()))
        still_open = list(placements_in(nodes, p))
        assert len(still_open) == len(set(still_open))
        assert {placement for placement, value in values.items() if value > explorer.threshold} <= set(still_open)


def test_it_goes_on_from_its_checkpoint(cells_alone):
    instance, executor = generate("euclidean", 90, seed=3), Wide(2)
    first = run_method(instance, 4, 4, make_method("exact", {}, Stop(iterations=2)), 1, executor)
    assert first.stop_reason == "iterations" and len(load_checkpoint(executor.checkpoint).cell_nodes) >= 4
    second = run_method(instance, 4, 4, make_method("exact", {}, None), 1, Wide(1, executor.checkpoint))
    assert second.stop_reason == "optimal" and second.history[0].seconds == first.history[0].seconds


def test_branch_and_cut_takes_over_from_one_that_is_too_slow(monkeypatch):
    instance, taken_up = generate("euclidean", 150, seed=2), []
    expected = rpray.solve(instance, 4, 4, algorithm="exact")

    def never_ending(cells):
        taken_up.append(cells)
        monkeypatch.setattr(exact, "_TRIAL_FRACTION", 0)

    monkeypatch.setattr(cell_search, "_NUM_SUBTREES", 4)
    monkeypatch.setattr(cell_search.CellProof, "advance", never_ending)
    found = rpray.solve(instance, 4, 4, algorithm="exact")
    assert len(taken_up) == 1 and found.optimal and expected.optimal
    assert found.leader_value == expected.leader_value
