"""The layouts of CVRPLIB, of OR-Library's capacitated problems, and of Qi et al."""

import numpy as np
import pytest

from rpray import InputError
from tests.support.files import CAP, PMEDCAP, QI, VRP, save, tsplib
from tests.support.instances import read_instance
from tests.support.oracles import matrix


def test_demands_go_by_node(tmp_path):
    assert read_instance(save(tmp_path, VRP)).weights.tolist() == [0, 5, 9]
    assert read_instance(save(tmp_path, VRP), unit_weights=True).total_weight == 3
    explicit = tsplib("EXPLICIT", 2, [[4], ["DEMAND_SECTION"], [2, 7], [1, 3]], "UPPER_ROW")
    assert read_instance(save(tmp_path, explicit)).weights.tolist() == [3, 7]


def test_a_warehouse_files_costs_are_for_the_whole_demand(tmp_path):
    instance = read_instance(save(tmp_path, CAP))
    assert (matrix(instance).tolist(), instance.weights.tolist()) == ([[3, 1], [4, 6], [5, 2]], [10, 2])


def test_one_of_several_capacitated_problems(tmp_path):
    assert read_instance(save(tmp_path, PMEDCAP)).weights.tolist() == [3, 14]
    both = save(tmp_path, f"2\n{PMEDCAP} 2 50\n 1 1 120\n 1 7 7 8\n")
    with pytest.raises(InputError, match="OR-Library.*2 problems.*--sheet"):
        read_instance(both)
    assert [read_instance(both, sheet=number).total_weight for number in (1, 2)] == [17, 8]


def test_clients_come_before_sites(tmp_path):
    instance = read_instance(save(tmp_path, QI))
    assert (matrix(instance).tolist(), instance.weights.tolist()) == ([[0, 5, 10], [5, 0, 5]], [7, 3, 1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (VRP.replace("3 9", "4 9"), "node '4'"),
        (QI.rsplit("\n", 2)[0] + "\n", "found 4 points.*cut off"),
        (QI.replace("3,4,3", "3,4"), "line 3: only 2 of 3"),
        (CAP[:-3], "OR-Library.*cut off"),
    ],
    ids=range(4),
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_instance(save(tmp_path, content))


def test_the_published_files_of_qi_and_guo(shared):
    paths = list(shared.glob("choice/instance_*.csv"))
    assert len(paths) == 13
    for path in paths:
        num_clients, num_sites = map(int, path.stem.split("_")[1:])
        instance = read_instance(path)
        assert np.array_equal(instance.distances.sites, np.loadtxt(path, delimiter=",", skiprows=1 + num_clients))
        assert (instance.num_clients, instance.num_sites) == (num_clients, num_sites)
        assert (instance.total_weight > num_clients) == (num_clients >= 500)
