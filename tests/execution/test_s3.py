"""Results on S3, through a real client and a server that fails."""

import json
import secrets
import signal
import subprocess
import sys
import time

import pytest

from rpray.results.storage import retries
from rpray.results.storage.folder import Folder
from tests.execution.test_faults import KEYS, clean  # noqa: F401
from tests.support.processes import answers
from tests.support.s3 import S3

pytestmark = pytest.mark.ray


@pytest.fixture
def s3(rpray, monkeypatch):
    server = S3()
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
    server.bucket = f"b{secrets.token_hex(4)}"
    server.client.create_bucket(Bucket=server.bucket)
    server.output = f"s3://{server.bucket}/a/b"
    yield server
    server.close()


def outage(seconds, beginning_at):
    """All requests fail for so long, from the first write to a path that holds the given text."""
    began = []

    def fails(method, path):
        if not began and method in ("POST", "PUT") and beginning_at in path:
            began.append(time.monotonic())
        return bool(began) and time.monotonic() < began[0] + seconds

    return fails


def test_an_experiment_waits_out_an_outage_and_resumes_and_is_queried(rpray, s3, clean):  # noqa: F811
    config = rpray.config(**KEYS, output=s3.output, workers=1)
    assert "no bucket 'absent'" in rpray("run", config, "--output", "s3://absent/a", status=2).stderr
    s3.fails = outage(8, "/runs/")
    assert "held in memory" in rpray("run", config, "--set", "seeds=1..5").stderr
    assert "5 finished before, 7 to do" in rpray("run", config).stderr
    assert answers(json.loads(rpray("query", s3.output, "from runs", "--format", "json").stdout)) == clean
    rpray("plot", s3.output, "-o", "map.png")
    assert all(s3.sizes(s3.bucket).values())


def test_credentials_that_are_limited_to_the_prefix_will_do(rpray, s3):
    s3.only_prefix = "a/b/"
    config = rpray.config(output=s3.output, workers=1)
    assert "ACCESS_DENIED" in rpray("run", config, "--output", f"s3://{s3.bucket}/other", status=2).stderr
    rpray("run", config)
    assert "4 finished before, 0 to do" in rpray("run", config).stderr
    assert "euclidean30-2" in rpray("report", s3.output).stdout


def test_an_outage_without_end_is_reported_with_what_it_cost(rpray, s3):
    rpray.patch("rpray.results.storage.retries", "OUTAGE_SECONDS = 1")
    s3.fails = outage(1000, "/journal/")
    message = rpray("run", rpray.config(output=s3.output, workers=1), status=1).stderr
    assert "could not be stored" in message and "Finished runs are kept" not in message


def test_a_signal_cuts_the_waiting_short(s3, monkeypatch):
    monkeypatch.setattr(retries, "_HURRIED_SECONDS", 0)
    waiting = retries.Retries(1000, warn=lambda _: waiting.hurry())
    folder = Folder(s3.output, waiting)
    s3.fails = lambda *_: True
    with pytest.raises(OSError, match="SLOW_DOWN"):
        folder.write("x", b"data")


def test_a_signal_during_a_write_leaves_no_empty_object(s3):
    script = f"""
import signal
from rpray.results.storage.folder import Folder
signal.signal(signal.SIGTERM, signal.default_int_handler)
Folder({s3.output!r}).write("runs/x.parquet", bytes(1000))
"""

    def signal_as_the_upload_begins(method, path):
        if method in ("POST", "PUT") and path.endswith("x.parquet") and not signalled:
            signalled.append(process.send_signal(signal.SIGTERM))
        return False

    signalled, s3.fails = [], signal_as_the_upload_begins
    process = subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True)
    assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
    assert s3.sizes(s3.bucket) == {"a/b/runs/x.parquet": 1000}
