"""Faults, with real processes."""

import os
import resource
import signal
import time

import duckdb
import psutil
import pytest

import rpray as api
from rpray.solvers.exact.checkpoint import load_checkpoint
from tests.support.processes import alive, answers, kill_tree, wait_until

pytestmark = pytest.mark.ray

SEEDS = range(1, 13)
KEYS = {"instances": [{"generate": "euclidean", "size": 30}], "seeds": list(SEEDS)}
# Holds runs from the seventh on, for as long as a file exists, so that a fault comes midway on any machine.
HOLD = """
plain = run_method
def run_method(instance, p, r, method, seed, executor):
    import os, time
    time.sleep(0.11)
    while seed > 6 and os.path.exists(os.environ["HOLD"]):
        open(f"{os.environ['HOLD']}.{os.getpid()}", "w").close()
        time.sleep(0.05)
    return plain(instance, p, r, method, seed, executor)
"""


@pytest.fixture(scope="module")
def clean():
    instance = api.generate("euclidean", 30)
    return answers([api.solve(instance, 3, 3, seed=seed, stop={"iterations": 3}).to_dict() for seed in SEEDS])


@pytest.fixture
def midway(rpray):
    """A driver that has stored some runs, and whose workers are inside others."""
    hold = rpray.folder / "hold"
    hold.touch()
    rpray.patch("rpray.solvers.algorithms", HOLD)
    rpray.env["HOLD"] = str(hold)
    process = rpray.start("run", rpray.config(**KEYS), "--workers", 1, start_new_session=True)
    try:
        wait_until(lambda: rpray.count_rows() and any(rpray.folder.glob("hold.*")), process)
        process.family, process.release = psutil.Process(process.pid).children(recursive=True), hold.unlink
        yield process
    finally:
        if process.poll() is None:
            kill_tree(process)


def resume(rpray, clean):
    stored = len(rpray.rows())
    assert (
        0
        < stored
        == duckdb.sql(f"select count(*) from '{rpray.folder}/out/runs/*.parquet'").fetchall()[0][0]
        < len(SEEDS)
    )
    assert f"{stored} finished before" in rpray("run", "experiment.yaml", "--workers", 1).stderr
    assert answers(rpray.rows()) == clean
    steps = [(step["run_id"], step["leader_value"]) for step in rpray.rows(table="history")]
    assert len(steps) == len(set(steps))


def test_a_hangup_leaves_it_to_the_driver_to_end_ray(midway):
    (server,) = [child for child in psutil.Process(midway.pid).children() if child.name() == "gcs_server"]
    server.send_signal(signal.SIGHUP)
    time.sleep(0.5)
    assert server.status() != psutil.STATUS_ZOMBIE


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2])
def test_a_signal_keeps_what_finished_and_leaves_no_process(rpray, midway, number):
    stored = rpray.count_rows()
    (os.killpg if number in (signal.SIGINT, signal.SIGHUP) else os.kill)(midway.pid, number)  # as a terminal does
    assert "Run the same command again to resume" in rpray.finish(midway, 130).stderr
    wait_until(lambda: not alive(midway.family))
    assert len(rpray.rows()) >= stored


def test_a_second_driver_is_refused_and_a_killed_one_resumed(rpray, midway, clean):
    assert "in use by another" in rpray("run", "experiment.yaml", status=2).stderr
    assert rpray("query", "out", "select count(*) > 0 as some from runs", "--format", "csv").stdout == "some\ntrue\n"
    midway.kill()
    midway.wait()
    wait_until(lambda: not alive(midway.family))
    midway.release()
    resume(rpray, clean)


def test_a_full_disk_is_reported_and_resumed(rpray, midway, clean):
    resource.prlimit(midway.pid, resource.RLIMIT_FSIZE, (3000, 3000))
    midway.release()
    assert "cannot write to out: File too large" in rpray.finish(midway, 1).stderr
    assert not list(rpray.folder.glob("out/*/.*"))
    resume(rpray, clean)


def test_a_killed_workers_run_is_done_again(rpray, midway, clean):
    os.kill(int(next(rpray.folder.glob("hold.*")).suffix[1:]), signal.SIGKILL)
    midway.release()
    rpray.finish(midway)
    assert answers(rpray.rows()) == clean


def test_killed_ant_and_subtree_tasks_are_done_again(rpray):
    die_once = """
plain = game_with_key
def game_with_key(instance, key):
    import os, sys
    mark = f"{os.environ['MARK']}-{sys._getframe(1).f_locals['kernels'][0].name}"
    if not os.path.exists(mark):
        open(mark, "w").close()
        os._exit(1)
    return plain(instance, key)
"""
    rpray.patch("rpray.execution.tasks.ant_tasks", die_once)
    rpray.env["MARK"] = str(rpray.folder / "died")
    algorithms = [{"name": "aco", "stop": {"iterations": 3}}, {"name": "exact", "colony_iterations": 0}]
    keys = {
        "instances": [{"generate": "euclidean", "size": 90}],
        "facilities": [{"p": 5, "r": 5}],
        "seeds": [1],
        "stop": None,
    }
    output = rpray("run", rpray.config(**keys, algorithms=algorithms), "--workers", 1, "--ants-per-task", 1)
    assert "raylet" not in output.stdout + output.stderr
    assert (rpray.folder / "died-aco").exists() and (rpray.folder / "died-exact").exists()
    rows, instance = {row["algorithm"]: row for row in rpray.rows()}, api.generate("euclidean", 90)
    assert answers([rows["aco"]]) == answers([api.solve(instance, 5, 5, stop={"iterations": 3}).to_dict()])
    assert rows["exact"]["optimal"]
    assert rows["exact"]["leader_value"] == api.solve(instance, 5, 5, algorithm="exact").leader_value


def test_runs_that_raise_or_keep_crashing_fail_alone_and_are_tried_again(rpray, clean):
    faults = """
plain = run_method
def run_method(instance, p, r, method, seed, executor):
    import os
    if seed == 3:
        raise ArithmeticError("seed three is unlucky")
    if seed == 8:
        os._exit(1)
    return plain(instance, p, r, method, seed, executor)
"""
    rpray.patch("rpray.solvers.algorithms", faults)
    output = rpray("run", rpray.config(**KEYS), status=1)
    assert "2 FAILED runs" in output.stdout and "ArithmeticError: seed three is unlucky" in output.stdout
    failures = {row["seed"]: row for row in api.load_results(rpray.folder / "out", "failures").to_pylist()}
    assert (
        failures.keys() == {3, 8}
        and "WorkerCrashedError" in failures[8]["error"]
        and "in run_method" in failures[3]["traceback"]
    )
    assert len(rpray.rows()) == 10
    del rpray.env["PYTHONPATH"]
    resume(rpray, clean)
    assert not len(api.load_results(rpray.folder / "out", "failures"))


def test_a_worker_of_another_version_does_no_run(rpray):
    """rpray's own Ray is not probed, so only the guard in the task stands in the way."""
    rpray.patch("rpray.version", "import sys\nif 'default_worker' in sys.argv[0]: __version__ = '9.9.9'")
    assert "has rpray 9.9.9" in rpray("run", rpray.config(workers=1), status=1).stdout
    assert not rpray.rows()


def test_an_interrupted_proof_goes_on_from_its_open_subtrees(rpray):
    endless = """
_SAVE_SECONDS = 0
plain = RayExecutor.save
def save(self, checkpoint, final=False):
    plain(self, checkpoint, final)
    time.sleep(1000)
RayExecutor.save = save
"""
    rpray.patch("rpray.execution.tasks.ray_executor", endless)
    config = rpray.config(
        instances=[{"generate": "euclidean"}],
        facilities=[{"p": 8, "r": 8}],
        algorithms=["exact"],
        seeds=[1],
        stop=None,
        workers=1,
    )
    process = rpray.start("run", config)
    saved = wait_until(lambda: list(rpray.folder.glob("out/checkpoints/*.npz")), process)[0]
    process.terminate()
    rpray.finish(process, 130)
    checkpoint = load_checkpoint(saved.read_bytes())
    del rpray.env["PYTHONPATH"]
    rpray("run", config)
    (row,) = rpray.rows()
    assert (
        row["optimal"]
        and row["leader_value"] == api.solve(api.generate("euclidean"), 8, 8, algorithm="exact").leader_value
    )
    assert rpray.rows(table="history")[0]["seconds"] == checkpoint.history[0].seconds
    assert not saved.exists()
