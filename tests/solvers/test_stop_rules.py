"""The rules that make algorithms comparable: evaluations, and CPU time."""

import itertools
from datetime import UTC, datetime

import pytest

import rpray
from rpray.execution.threads import ThreadExecutor
from rpray.solvers.search.clock import Clock, Reading

INSTANCE = rpray.generate("euclidean", 40)


@pytest.mark.parametrize("algorithm", ["aco", "aco-paper", "vns", "sts"])
def test_evaluations_end_a_search_with_the_iteration_that_reaches_them(algorithm):
    result = rpray.solve(INSTANCE, 4, 4, algorithm=algorithm, stop={"evaluations": 3000}, threads=1)
    assert result.stop_reason == "evaluations" and result.placements >= 3000
    shorter = rpray.solve(INSTANCE, 4, 4, algorithm=algorithm, stop={"iterations": result.iterations - 1}, threads=1)
    assert shorter.placements < 3000
    counts = result.history["placements"].to_pylist()
    assert counts == sorted(counts) and 0 < counts[0] <= counts[-1] <= result.placements


@pytest.mark.parametrize("algorithm", ["mmas", "mmas-tabu", "memetic", "aco-paper", "vns", "sts"])
def test_a_step_counts_the_evaluations_that_found_it(algorithm):
    result = rpray.solve(INSTANCE, 4, 4, algorithm=algorithm, stop={"iterations": 1})
    assert result.history["placements"][-1].as_py() == result.placements


def test_cpu_time_ends_a_search_whatever_the_wall_clock_says(monkeypatch):
    readings = itertools.count(step=100.0)
    monkeypatch.setattr(ThreadExecutor, "cpu_seconds", lambda _: next(readings))
    result = rpray.solve(INSTANCE, 4, 4, stop={"cpu_seconds": 10_000, "seconds": 10**6})
    assert result.stop_reason == "cpu_seconds" and result.seconds < 1000 < result.cpu_seconds and result.certified


def test_a_row_says_when_and_on_what_it_ran():
    before = datetime.now(UTC).replace(microsecond=0)
    result = rpray.solve(INSTANCE, 2, 2, stop={"iterations": 2}, threads=3)
    assert before <= datetime.fromisoformat(result.started_at) <= datetime.now(UTC)
    assert result.cores == 3 and result.cpu_seconds > 0 and result.processor and result.counters == "{}"


def test_an_earlier_attempt_counts_on_both_clocks():
    clock = Clock(1000, 50, read_cpu=lambda: 7.0)
    assert clock.allows(Reading(900, 49)) and not clock.allows(Reading(20, 51))
    clock.resume(3, Reading(20, 49))
    assert (clock.cpu_seconds, clock.nearest_limit) == (49, "cpu_seconds") and clock.seconds >= 20
