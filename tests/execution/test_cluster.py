"""A real cluster from `ray start`, and the files in cluster/."""

import json
import os
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import jsonschema
import pytest
import yaml

import rpray as api
from tests.execution.test_faults import HOLD, KEYS, clean  # noqa: F401
from tests.support.data import ROOT
from tests.support.processes import BIN, Cluster, answers, free_port, kill_tree, wait_until

pytestmark = pytest.mark.ray


@pytest.fixture
def cluster():
    nodes = Cluster()
    yield nodes
    nodes.close()


def test_nodes_join_and_die_midway_and_the_answers_are_those_of_a_clean_run(rpray, cluster, clean):  # noqa: F811
    rpray.patch("rpray.solvers.algorithms", HOLD.replace("seed > 6", "seed > int(os.environ['FREE'])"))
    head_hold, worker_hold = rpray.folder / "head", rpray.folder / "worker"
    head_hold.touch()
    worker_hold.touch()
    cluster.add_node(**rpray.env, HOLD=str(head_hold), FREE="1")
    rpray.env |= cluster.env | {"RAY_ADDRESS": cluster.address}
    process = rpray.start("run", rpray.config(**KEYS))
    wait_until(lambda: any(rpray.folder.glob("head.*")), process)
    worker = cluster.add_node(PYTHONPATH=rpray.env["PYTHONPATH"], HOLD=str(worker_hold), FREE="8")
    wait_until(lambda: any(rpray.folder.glob("worker.*")), process)
    kill_tree(worker)
    head_hold.unlink()
    rpray.finish(process)
    assert answers(rpray.rows()) == clean
    assert len({row["node"] for row in rpray.rows()}) == 2


LOG_PARTS = """
plain = run_follower_colonies
def run_follower_colonies(game, shared, items):
    import os, threading, time
    time.sleep(0.002 * len(items))
    with open(os.environ["PART_LOG"], "a") as log:
        print(os.environ["MACHINE"], os.getpid(), threading.get_ident(), file=log)
    return plain(game, shared, items)
"""


def parts_of_a_run_on_two_machines(rpray, cluster, cores):
    """Who did them, as (machine, process, thread): on the run's own machine, and on the other."""
    rpray.patch("rpray.solvers.heuristics.paper", LOG_PARTS)
    rpray.patch(
        "rpray.execution.tasks.ray_executor",
        "_LATE_SECONDS = 100\nHelpers.count_ready = lambda _, wanted, may_wake: wanted",
    )
    log = rpray.folder / "parts.log"
    for machine in ("one", "other"):
        cluster.add_node(cores=cores, **rpray.env, MACHINE=machine, PART_LOG=str(log))
    rpray.env |= cluster.env | {"RAY_ADDRESS": cluster.address}
    keys = {"instances": [{"generate": "euclidean", "size": 60}], "algorithms": ["aco-paper"], "seeds": [1]}
    rpray("run", rpray.config(**keys))
    alone = api.solve(api.generate("euclidean", 60), 3, 3, algorithm="aco-paper", stop={"iterations": 3}, threads=1)
    assert answers(rpray.rows()) == answers([alone.to_dict()])
    parts = [tuple(line.split()) for line in log.read_text().splitlines()]
    own = {part for part in parts if part[0] == parts[0][0]}  # the first round is not yet known to be worth tasks
    return own, set(parts) - own


def test_one_run_uses_threads_on_its_own_machine_and_tasks_on_another(rpray, cluster):
    own, others = parts_of_a_run_on_two_machines(rpray, cluster, cores=2)
    assert len({process for _, process, _ in own}) == 1 and len(own) >= 2 and others


def test_the_core_that_a_waiting_run_lends_out_is_no_second_core(rpray, cluster):
    slow_tasks = "plain = prepare\ndef prepare(kernels): time.sleep(0.5); plain(kernels)"
    rpray.patch("rpray.execution.tasks.ant_tasks", slow_tasks)
    own, others = parts_of_a_run_on_two_machines(rpray, cluster, cores=1)
    assert len(own) == 1 and others


def test_a_run_does_the_part_of_a_machine_that_has_left(rpray):
    """It takes a second machine to be there, where there is none."""
    rpray.patch(
        "rpray.execution.tasks.ray_executor",
        "_LATE_SECONDS = 0.01\nHelpers.count_ready = lambda *_: 1",
    )
    keys = {"instances": [{"generate": "euclidean", "size": 20}], "algorithms": ["aco-paper"], "seeds": [1]}
    rpray("run", rpray.config(**keys), "--workers", 1)
    alone = api.solve(api.generate("euclidean", 20), 3, 3, algorithm="aco-paper", stop={"iterations": 3}, threads=1)
    assert answers(rpray.rows()) == answers([alone.to_dict()])


def test_runs_that_fill_the_memory_do_not_starve_their_ant_tasks_and_a_wait_is_explained(rpray, cluster):
    """Each run declares about 300 MB, so three leave no room for more. Another program holds it all at first."""
    cluster.add_node(cores=6, memory=910_000_000)
    rpray.env |= cluster.env | {"RAY_ADDRESS": cluster.address}
    hog = """
import ray
from rpray.execution.connection.session import ray_session
with ray_session(None, None):
    holder = ray.remote(type("Holder", (), {"ready": lambda _: 1})).options(memory=800_000_000).remote()
    print(ray.get(holder.ready.remote()), flush=True)
    input()
"""
    other = subprocess.Popen(
        [sys.executable, "-c", hog], env=os.environ | rpray.env, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    try:
        assert other.stdout.readline() == b"1\n"
        rpray.patch("rpray.execution.tasks.scheduler", "_LARGE_BYTES = 0")
        rpray.patch("rpray.execution.tasks.machines", "STALL_SECONDS = 1")
        config = rpray.config(instances=[{"generate": "euclidean", "size": 30}], seeds=[1, 2, 3], ants_per_task=8)
        process = rpray.start("run", config)
        warning = next(line for line in process.stderr if "No run could start" in line)
        assert "A run needs 300 MB" in warning and "110 of its 910 MB" in warning
        other.communicate(b"\n")
        rpray.finish(process)
    finally:
        other.kill()
    assert len(rpray.rows()) == 3


def test_what_stops_an_attach_is_named(rpray, cluster):
    config = rpray.config()

    def refusal(address):
        return rpray("run", config, "--address", address, status=2).stderr

    assert "no Ray cluster answers" in refusal(f"127.0.0.1:{free_port()}")
    assert "HOST:PORT" in refusal("http://127.0.0.1:1")
    cluster.add_node(cores=0)
    rpray.env |= {
        "HOME": str(rpray.folder),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
    }
    assert "RAY_AUTH_TOKEN" in refusal(cluster.address)
    rpray.env |= cluster.env | {"RAY_AUTH_TOKEN": "wrong"}
    assert "RAY_AUTH_TOKEN" in refusal(cluster.address)
    rpray.env |= cluster.env
    fault = rpray.folder / "node" / "sitecustomize.py"
    fault.parent.mkdir()
    fault.write_text("import sys; sys.modules['rpray'] = None")
    node = cluster.add_node(PYTHONPATH=str(fault.parent), PYTHONDONTWRITEBYTECODE="1")
    assert "127.0.0.3 has no rpray" in refusal(cluster.address)
    fault.write_text("import rpray.version; rpray.version.__version__ = '0.0.1'")
    kill_tree(node)
    cluster.add_node(PYTHONPATH=str(fault.parent))
    assert "127.0.0.4 has rpray 0.0.1" in refusal(cluster.address)
    assert not rpray.rows()


def test_a_cluster_without_authentication_is_named_and_can_be_joined(rpray, cluster):
    """One node, on loopback alone, since it has no token. The driver needs the same variable to stay there."""
    cluster.env |= {"RAY_AUTH_MODE": "disabled", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    del cluster.env["RAY_AUTH_TOKEN"]
    cluster.add_node(host="127.0.0.1")
    words = "run", rpray.config(), "--address", f"127.0.0.1:{cluster.port}"
    rpray.env |= cluster.env | {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": "any"}
    assert "RAY_AUTH_MODE=disabled" in rpray(*words, status=2).stderr
    rpray.env["RAY_AUTH_MODE"] = "disabled"
    rpray(*words)
    assert len(rpray.rows()) == 4


def test_the_local_script_runs_a_ray_job(rpray):
    config = rpray.folder / rpray.config(output=str(rpray.folder / "out"))
    words = [ROOT / "cluster/local.sh", "ray", "job", "submit", "--", "rpray", "run", config]
    done = subprocess.run(
        words, env=os.environ | rpray.env | {"JOBS": "1"}, capture_output=True, text=True, timeout=300, cwd=rpray.folder
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert len(rpray.rows()) == 4


LOOK_AROUND = """
import json, os, psutil, ray
ray.init(logging_level="CRITICAL")
members = psutil.Process().parent().children(recursive=True)
hosts = {link.laddr.ip for member in members for link in member.net_connections() if link.status == "LISTEN"}
print(json.dumps([len(ray.nodes()), sorted(hosts), os.stat(os.environ["RAY_TMPDIR"]).st_mode & 0o777]))
"""


def test_its_nodes_are_private_and_need_no_ray_client(rpray):
    rpray.inject("import sys; sys.modules['ray.util.client.server'] = None")
    words = [ROOT / "cluster/local.sh", "python", "-c", LOOK_AROUND]
    num_nodes, hosts, mode = json.loads(subprocess.check_output(words, env=os.environ | rpray.env, timeout=300))
    assert (num_nodes, mode) == (2, 0o700) and hosts and set(hosts) <= {"127.0.0.1", "::ffff:127.0.0.1"}


def test_the_launcher_file_fits_rays_schema():
    config = yaml.safe_load((ROOT / "cluster/aws.yaml").read_text())
    jsonschema.validate(config, json.loads(files("ray").joinpath("autoscaler/ray-schema.json").read_text()))
    assert "--dashboard-host=127.0.0.1" in config["head_start_ray_commands"][-1]
    assert any('"ray==2.' in command for command in config["setup_commands"])


def test_the_ray_job_matches_its_image_and_keeps_the_token_on():
    spec = yaml.safe_load((ROOT / "cluster/rayjob.yaml").read_text())["spec"]["rayClusterSpec"]
    assert f"ray=={spec['rayVersion']}" in (ROOT / "cluster/Dockerfile").read_text()
    assert (spec["authOptions"], spec["headGroupSpec"]["serviceType"]) == ({"mode": "token"}, "ClusterIP")


def test_shell_scripts_pass_shellcheck():
    done = subprocess.run(
        [BIN / "shellcheck", *ROOT.glob("cluster/*.sh"), ROOT / ".ci/run"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
