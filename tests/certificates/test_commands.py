"""Certificates through the real command line, on Ray, and in a referee's hands."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from rpray import checker
from tests.support.certificates import lines_of, save_text, text_of
from tests.support.data import ROOT
from tests.support.processes import answers

TOWNS = ROOT / "examples/towns.csv"


def check_as_a_referee(folder, path):
    """With a copy of the checker, in a Python that sees NumPy and no other package."""
    packages = folder / "referee"
    if not packages.exists():
        packages.mkdir()
        shutil.copy(checker.__file__, packages)
        for entry in Path(np.__file__).parent.parent.glob("numpy*"):
            (packages / entry.name).symlink_to(entry)
    words = [sys.executable, "-S", "-E", packages / "checker.py", path]
    return subprocess.run(words, capture_output=True, text=True, cwd=folder, check=False)


@pytest.mark.ray
def test_some_values_of_the_paper_with_numpy_alone(rpray):
    """One of each of its tables, from the config that has all forty."""
    config = yaml.safe_load((ROOT / "configs/certificates.yaml").read_text())
    assert len(config["instances"]) == 40
    rpray(
        "run",
        rpray.config(**config | {"instances": config["instances"][::10], "seeds": 1, "stop": None, "output": "out"}),
    )
    runs = rpray.rows()
    assert sorted(run["leader_value"] for run in runs) == [50, 4361, 4596, 5009]
    for run in runs:
        checked = check_as_a_referee(rpray.folder, f"out/certificates/{run['run_id']}.jsonl.gz")
        assert checked.returncode == 0, checked.stderr
        assert f"more than {run['leader_value']:,.0f}. So this one is optimal." in checked.stdout


def test_a_referee_is_told_what_does_not_hold(rpray):
    rpray("evaluate", "sobolev:111", "--leader", "1,2,3", "-r", 3, "--certificate", "proof.gz")
    claim, *steps = lines_of((rpray.folder / "proof.gz").read_bytes())
    path = save_text(rpray.folder, text_of([claim | {"value": claim["value"] + 1}, *steps]))
    checked = check_as_a_referee(rpray.folder, path)
    assert (checked.returncode, checked.stdout) == (1, "") and checked.stderr.startswith("Refused: line 1: ")
    assert rpray("check", path, status=1).stderr == checked.stderr
    assert "Nothing is claimed about other placements" in rpray("check", "proof.gz").stdout


@pytest.mark.ray
def test_a_proof_that_is_spread_over_ray(rpray):
    words = ["sobolev:211", "-p", 10, "-r", 10, "--algorithm", "exact", "--workers", 2, "--ants-per-task", 1]
    rpray("solve", *words, "--certificate", "proofs/211.gz", "--json")
    assert "No placement keeps more than 5,310. So this" in rpray("check", "proofs/211.gz").stdout


def test_check_confirms_the_data_and_the_options(rpray):
    market = ["--max-distance", 25]
    solved = rpray("solve", TOWNS, *market, "-p", 3, "-r", 2, "--algorithm", "exact", "--certificate", "a.gz", "--json")
    sites = ", ".join(json.loads(solved.stdout)["leader_sites"])
    assert (
        f"about towns, in which those sites are: {sites}."
        in rpray("check", "a.gz", "--instance", TOWNS, *market).stdout
    )
    for other, words in (([], "sites within reach"), ([*market, "--unit-weights"], "weights")):
        refused = rpray("check", "a.gz", "--instance", TOWNS, *other, status=1)
        assert f"not about towns: they differ in the {words}." in refused.stderr and not refused.stdout
    assert "--max-distance says how to read" in rpray("check", "a.gz", *market, status=2).stderr


def test_a_certificate_overwrites_no_other_file_of_the_command(rpray):
    shutil.copy(TOWNS, rpray.folder)
    words = ["solve", "towns.csv", "-p", 2, "-r", 2, "--algorithm", "exact", "--certificate"]
    assert "is an input file" in rpray(*words, "towns.csv", status=2).stderr
    assert "two outputs" in rpray(*words, "a.csv", "--assignments", "a.csv", status=2).stderr


@pytest.mark.ray
def test_runs_that_had_finished_get_certificates_and_are_not_repeated(rpray):
    keys = {"algorithms": ["exact", "aco"], "seeds": [1], "stop": {"iterations": 50}}
    rpray("run", rpray.config(**keys))
    before = answers(rpray.rows())
    again = rpray("run", rpray.config(**keys | {"seeds": [1, 2]}, certificates=True))
    assert "certificates for 4 runs that had finished" in again.stderr and "4 finished before, 4 to do" in again.stderr
    assert answers(rpray.rows()).items() >= before.items() and len(rpray.rows()) == 8
    for run in rpray.rows():
        checked = checker.check(rpray.folder / f"out/certificates/{run['run_id']}.jsonl.gz")
        bound = checked.claim["upper_bound"]
        assert (checked.claim["value"] * checked.unit, bound and bound * checked.unit) == (
            run["leader_value"],
            run["upper_bound"],
        )
    assert "had finished without" not in rpray("run", "experiment.yaml").stderr


@pytest.mark.ray
def test_a_proof_that_is_resumed_under_a_longer_limit(rpray):
    keys = {"instances": ["sobolev:211"], "facilities": {"p": 10, "r": 10}, "algorithms": "exact", "seeds": 1}
    for stop in ({"iterations": 2}, {"seconds": 600}):
        rpray("run", rpray.config(**keys, stop=stop, certificates=True))
    first, second = sorted(rpray.rows(), key=lambda run: run["optimal"])
    assert (
        second["optimal"] and not first["optimal"] and second["seconds_to_best"] <= first["seconds"] < second["seconds"]
    )
    for run in (first, second):
        claim = checker.check(rpray.folder / f"out/certificates/{run['run_id']}.jsonl.gz").claim
        assert (claim["value"], claim["upper_bound"]) == (run["leader_guarantee"], run["upper_bound"])


def test_a_config_with_another_rule_is_refused_before_any_run(rpray):
    instances = [{"generate": "euclidean"}, {"generate": "euclidean", "choice": "huff", "decay": "power:2"}]
    assert "for the rule nearest" in rpray("run", rpray.config(instances=instances, certificates=True), status=2).stderr
    assert not rpray.rows()
