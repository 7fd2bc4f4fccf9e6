"""A task that stays takes rounds through pipes, and either side notices when the other has gone."""

import threading

import pytest

from rpray.execution.tasks.pipes import CAN_PIPE, Pipes, open_ends, serve

pytestmark = pytest.mark.skipif(not CAN_PIPE, reason="only Linux lets a task open the run's pipes")


def start_task(pipes):
    task = threading.Thread(target=serve, args=(*open_ends(pipes.far_ends()), bytes.upper))
    pipes.hand_over()
    task.start()
    return task


def test_rounds_larger_than_a_pipe_holds_are_answered_until_the_run_ends(monkeypatch):
    monkeypatch.setattr("rpray.execution.tasks.pipes._PATIENCE", 600)
    pipes = Pipes()
    task = start_task(pipes)
    for work in (b"a", b"b" * 1_000_000):
        assert pipes.send(work) and pipes.receive() == work.upper()
    del pipes
    task.join(60)
    assert not task.is_alive()


def test_a_task_leaves_when_no_round_comes_and_the_run_notices():
    pipes = Pipes()
    start_task(pipes).join()
    assert not pipes.send(b"late") and pipes.receive() is None


def test_another_file_at_the_same_path_is_not_opened():
    pipes, others = Pipes(), Pipes()
    ends = [end._replace(path=other.path) for end, other in zip(pipes.far_ends(), others.far_ends(), strict=True)]
    assert open_ends(ends) is None
