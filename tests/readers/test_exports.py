"""Every case of the shared exports, read in place through the command line's own parser."""

import csv
import json
import re
import shlex

import pytest
from typer.testing import CliRunner

from rpray import InputError
from rpray.cli import app
from tests.support.data import SHARED

EXPORTS = SHARED / "exports"


def cases():
    if not EXPORTS.is_dir():
        return [pytest.param({}, id="absent")]
    with (EXPORTS / "cases.csv").open(encoding="utf-8") as file:
        return [pytest.param(case, id=case["file"]) for case in csv.DictReader(file)]


@pytest.mark.parametrize("case", cases())
def test_case(shared, monkeypatch, case):
    monkeypatch.chdir(EXPORTS)
    words = ["solve", case["file"], *shlex.split(case["options"]), "--algorithm", "exact", "--json"]
    outcome = CliRunner().invoke(app, words)
    if outcome.exception:
        assert isinstance(outcome.exception, InputError) and case["else"] == "or ask", outcome.exception
        message = str(outcome.exception)
        assert re.search(case["message_matches"], message) and "cut off" not in message
        return
    warnings = [line for line in outcome.stderr.splitlines() if line.lower().startswith("warning")]
    if case["else"] == "or warn" and re.search(case["message_matches"], " ".join(warnings)):
        return
    assert json.loads(outcome.stdout)["leader_value"] == float(case["leader_value"])
    assert not warnings
