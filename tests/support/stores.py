"""Results folders written without Ray, through the same writer."""

import json

import rpray
from rpray.problem.instance import data_of
from rpray.results.places import places_of
from rpray.results.schema import FORMAT_VERSION, MANIFEST
from rpray.results.storage.database import Database, to_parquet
from rpray.results.storage.writer import TableWriter


def write_store(folder, instance_runs, failures=(), references=None, config="seeds: [1]\n"):
    """`instance_runs` are (instance, rows by table)."""
    writer = TableWriter(Database(folder))
    manifest = {"name": "test", "config": config, "references": references or {}, "format_version": FORMAT_VERSION}
    writer.folder.write(MANIFEST, json.dumps(manifest | {"environment": {"rpray": rpray.__version__}}).encode())
    for instance, rows in instance_runs:
        writer.folder.write(f"instances/{instance.content_hash}.parquet", to_parquet(places_of(instance)))
        writer.add(rows)
    writer.add({"failures": list(failures)})
    writer.flush()
    return folder


def solved(instance, p=2, r=2, changes=None, **details):
    """A real run, with some columns changed."""
    rows = rpray.solve(instance, p, r, **{"stop": {"iterations": 2}, **details})._rows
    return data_of(instance), rows | {"runs": [rows["runs"][0] | (changes or {})]}


def as_if_solved(result):
    """The rows of an evaluation, which reports would take for a part of a table of regret."""
    return result._rows | {"runs": [result._rows["runs"][0] | {"solver": "aco"}]}


def failure(**changes):
    return {
        "run_id": "f",
        "instance": "a",
        "algorithm": "aco",
        "p": 2,
        "r": 2,
        "seed": 9,
        "error": "OSError: no luck",
        "traceback": "",
    } | changes
