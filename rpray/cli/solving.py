"""rpray solve, evaluate and generate."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, cast

import typer

import rpray
from rpray.api import files
from rpray.cli.options import (
    Address,
    AntsPerTask,
    AsJson,
    Assignments,
    Certificate,
    ColourBy,
    File,
    Flows,
    FollowerSites,
    Plot,
    Reports,
    StoreReport,
    TimeLimit,
    Title,
    Workers,
    with_input_options,
)
from rpray.cli.start_up import keep_arrow_from_pandas


@with_input_options
def solve(
    file: File,
    inputs: dict[str, Any],
    p: Annotated[
        int | None, typer.Option("-p", metavar="N", help="How many sites the leader opens; with money, at most.")
    ] = None,
    r: FollowerSites = None,
    algorithm: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="aco, aco-paper, vns, sts, im, exact, a search of aco, or your own FILE.py:FUNCTION."
        ),
    ] = "aco",
    seed: Annotated[int, typer.Option(metavar="N", help="Of the random choices.")] = 1,
    time_limit: TimeLimit = None,
    iterations: Annotated[int | None, typer.Option(metavar="N", help="End after so many iterations.")] = None,
    stall: Annotated[
        int | None, typer.Option(metavar="N", help="End after so many without a better placement.")
    ] = None,
    target: Annotated[
        float | None, typer.Option(metavar="VALUE", help="End once the leader is proved to keep this.")
    ] = None,
    evaluations: Annotated[
        int | None, typer.Option(metavar="N", help="End once so many placements have been valued.")
    ] = None,
    cpu_seconds: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="End after so much CPU time, of all cores together.")
    ] = None,
    parameter: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A parameter of the algorithm.")
    ] = None,
    threads: Annotated[
        int | None, typer.Option(metavar="N", help="Cores for a run in this process.", show_default="all")
    ] = None,
    workers: Workers = None,
    ants_per_task: AntsPerTask = None,
    address: Address = None,
    as_json: AsJson = False,
    assignments: Assignments = None,
    store_report: StoreReport = None,
    flows: Flows = None,
    reports: Reports = None,
    title: Title = None,
    plot: Plot = None,
    colour_by: ColourBy = "share",
    certificate: Certificate = None,
) -> None:
    """Find where the leader should open p sites. Runs in this process, unless told to use Ray."""
    from rpray.api import flags, solving

    arguments: dict[str, Any] = {
        "algorithm": algorithm,
        "seed": seed,
        "time_limit": time_limit,
        "stop": {
            "iterations": iterations,
            "stall": stall,
            "target": target,
            "evaluations": evaluations,
            "cpu_seconds": cpu_seconds,
        },
        "parameters": flags.algorithm_parameters(parameter),
        "threads": threads,
        "workers": workers,
        "ants_per_task": ants_per_task,
        "address": address,
        "certificate": certificate,
    }
    flags.check_solve(p, r, inputs, **arguments)
    outputs = files.Outputs(assignments, store_report, flows, reports or [], title, plot, colour_by, certificate)
    instance = _read(file, inputs, outputs)
    result = _deliver(lambda: rpray.solve(instance, p, r, progress=True, **arguments), as_json, outputs)
    if solving.has_foresight(result) and not as_json:
        print(f"\n{rpray.foresight(result, progress=True)}")


@with_input_options
def evaluate(
    file: File,
    inputs: dict[str, Any],
    r: FollowerSites = None,
    leader: Annotated[
        list[str] | None, typer.Option(metavar="ID,ID,...", help="The sites that the leader opens, if any.")
    ] = None,
    closed: Annotated[
        list[str] | None, typer.Option(metavar="ID,ID,...", help="The stores that the leader closes, if any.")
    ] = None,
    time_limit: TimeLimit = None,
    workers: Workers = None,
    address: Address = None,
    as_json: AsJson = False,
    assignments: Assignments = None,
    store_report: StoreReport = None,
    flows: Flows = None,
    reports: Reports = None,
    title: Title = None,
    plot: Plot = None,
    colour_by: ColourBy = "share",
    certificate: Certificate = None,
) -> None:
    """Find the follower's best reply to a placement of your own."""
    from rpray.api import flags

    arguments: dict[str, Any] = {
        "time_limit": time_limit,
        "workers": workers,
        "address": address,
        "certificate": certificate,
    }
    flags.check_evaluate(r, inputs, **arguments)
    outputs = files.Outputs(assignments, store_report, flows, reports or [], title, plot, colour_by, certificate)
    opened, arguments["closed"] = flags.site_ids(leader), flags.site_ids(closed)
    instance = _read(file, inputs, outputs, opens_nothing=not opened and r == 0)
    _deliver(lambda: rpray.evaluate(instance, opened, r, progress=True, **arguments), as_json, outputs)


def _read(file: Path, inputs: dict[str, Any], outputs: files.Outputs, opens_nothing: bool = False) -> "rpray.Instance":
    """Read the instance, and make sure that the outputs suit it."""
    from rpray.api import flags, instances

    keep_arrow_from_pandas()
    instance = instances.read_for_a_run(file, flags.input_options(inputs), opens_nothing)
    files.check_outputs(instance, outputs)
    return instance


def _deliver(find: Callable[[], "rpray.Result"], as_json: bool, outputs: files.Outputs) -> "rpray.Result":
    """Print the answer and write its files, even if the run was interrupted or its certificate cannot be written."""
    try:
        result = find()
    except (KeyboardInterrupt, rpray.InputError) as error:
        if hasattr(error, "result"):
            if isinstance(error, KeyboardInterrupt):
                lacking = ", and has no certificate" if outputs.certificate else ""
                print(f"Interrupted. This is the best answer so far{lacking}.", file=sys.stderr)
            _print_and_write(error.result, as_json, outputs)
        raise
    _print_and_write(result, as_json, outputs)
    return result


def _print_and_write(result: "rpray.Result", as_json: bool, outputs: files.Outputs) -> None:
    try:
        print(json.dumps(result.to_dict()) if as_json else result.summary(), flush=True)
    finally:  # the terminal or the pipe may be gone
        files.write_outputs(result, outputs)


def generate(
    family: Annotated[
        str,
        typer.Argument(
            help="euclidean (points in a square), uniform (random distances), or one of the paper's: sobolev:111."
        ),
    ],
    size: Annotated[
        int | None, typer.Option("--size", "-n", help="How many clients; each is a site too.", show_default="100")
    ] = None,
    seed: Annotated[int | None, typer.Option(show_default="1")] = None,
    unit_weights: Annotated[bool, typer.Option("--unit-weights", help="Weights of 1, not 1 to 200.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="A new CSV file; else standard output.")
    ] = None,
) -> None:
    """Write one of the paper's instances, or a random one of the same kind."""
    from rpray.api import flags

    if not flags.is_builtin(family):
        instance = rpray.generate(
            cast(Any, family),  # a wrong one is named there
            size=100 if size is None else size,
            seed=1 if seed is None else seed,
            weighted=not unit_weights,
        )
    elif size is None and seed is None:
        instance = rpray.read_instance(family, unit_weights=unit_weights)
    else:
        raise rpray.InputError(f"{family} is one fixed instance. Leave out --size and --seed.")
    if output is None:
        print(files.instance_text(instance), end="")
    else:
        files.write_new_file(output, files.instance_text(instance))
