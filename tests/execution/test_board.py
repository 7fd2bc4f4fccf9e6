import pickle
import subprocess
import sys
from typing import Any, NamedTuple

import pytest

from rpray.execution.tasks.board import Board, Part, new_board
from tests.support.data import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux shares a board")

OWN, OTHERS = [Part(0, [5]), Part(1, [3])], [Part(2, [9]), Part(3, [1]), Part(4, [7])]


class Round(NamedTuple):
    lead: Any = None


def raise_lead(_, shared, items):
    """Each answer is the lead that its item met."""
    met = int(shared.lead[0])
    shared.lead[0] = max(met, *items)
    return [met]


def work(address, *lists):
    return Board(address).work(raise_lead, None, Round(), list(lists))


def test_a_worker_sees_the_best_value_of_another_process_and_steals_from_the_end_of_its_list():
    script = (
        "import pickle, sys; from tests.execution.test_board import *; work(pickle.load(sys.stdin.buffer), OTHERS[:1])"
    )
    with new_board(5) as address:
        subprocess.run([sys.executable, "-c", script], input=pickle.dumps(address), cwd=ROOT, check=True)
        assert list(work(address, OWN, OTHERS).items()) == [(0, [9]), (1, [9]), (4, [9]), (3, [9])]
        assert work(address, OTHERS, OWN) == {}


def test_a_worker_on_another_machine_does_its_own_parts_and_nobody_else_does():
    with new_board(5) as address, new_board(5) as unrelated:
        assert work(address, OWN, OTHERS) == {0: [0], 1: [5]}
        assert work(address._replace(path=unrelated.path), OTHERS, OWN) == {2: [0], 3: [9], 4: [9]}
        assert work(unrelated, OWN) == {0: [0], 1: [5]}


def test_a_task_that_outlives_its_round_cannot_touch_the_next():
    with new_board(5) as earlier:
        pass
    with new_board(5) as address:
        assert earlier.path == address.path and len(work(earlier, OTHERS)) == 3
        assert work(address, OTHERS) == {2: [0], 3: [9], 4: [9]}
