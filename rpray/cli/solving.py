"""rpray solve, evaluate and generate."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from rpray.cli.options import (
    Address,
    AntsPerTask,
    AsJson,
    Assignments,
    File,
    FollowerSites,
    Plot,
    TimeLimit,
    Workers,
    pairs,
    read_input,
    with_input_options,
)
from rpray.problem.errors import InputError

if TYPE_CHECKING:
    from rpray.problem.instance import Instance
    from rpray.results.result import Result

_MEDIAN_SECONDS = 10.0  # at most, for the p-median comparison
_MEDIAN_SHARE = 0.03  # of a time limit


@with_input_options
def solve(
    file: File,
    p: Annotated[int, typer.Option("-p", help="How many sites the leader opens.")],
    r: FollowerSites,
    inputs: dict[str, Any],
    algorithm: Annotated[str, typer.Option(metavar="NAME", help="aco, aco-paper, vns, sts, im or exact.")] = "aco",
    seed: int = 1,
    time_limit: TimeLimit = None,
    iterations: Annotated[int | None, typer.Option(metavar="N", help="End after so many iterations.")] = None,
    stall: Annotated[
        int | None, typer.Option(metavar="N", help="End after so many without a better placement.")
    ] = None,
    target: Annotated[
        float | None, typer.Option(metavar="VALUE", help="End once the leader is proved to keep this.")
    ] = None,
    parameter: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A parameter of the algorithm.")
    ] = None,
    workers: Workers = None,
    ants_per_task: AntsPerTask = None,
    address: Address = None,
    as_json: AsJson = False,
    assignments: Assignments = None,
    plot: Plot = None,
) -> None:
    """Find where the leader should open p sites. Runs in this process, unless told to use Ray."""
    from rpray.cli.display import ConsoleDisplay
    from rpray.execution.single import evaluate_median, solve_one
    from rpray.experiments.run_options import make_request, make_resources, make_stop
    from rpray.experiments.yaml_data import parse_yaml
    from rpray.results.explanation import foresight

    stop = make_stop({"iterations": iterations, "stall": stall, "target": target}, time_limit)
    parameters = {
        name: parse_yaml(text, f"--parameter {name}")[0]
        for name, text in pairs(parameter, "--parameter", "NAME=VALUE").items()
    }
    method, seed = make_request(algorithm, parameters, stop, seed)
    resources = make_resources(workers, ants_per_task)
    with ConsoleDisplay() as display:
        instance = read_input(file, inputs, display)
        _check_outputs(instance, assignments, plot, [file, inputs.get("weights"), inputs.get("sites")])
        result = solve_one(instance, p, r, method, seed, resources, address, display)
    _print(result, as_json)
    if not as_json:
        seconds = _MEDIAN_SECONDS if time_limit is None else min(_MEDIAN_SECONDS, max(0.3, _MEDIAN_SHARE * time_limit))
        print(f"\n{foresight(result.to_dict(), evaluate_median(instance, p, r, seconds, display).to_dict())}")
    _write_outputs(result, assignments, plot)


@with_input_options
def evaluate(
    file: File,
    leader: Annotated[str, typer.Option(metavar="ID,ID,...", help="The sites that the leader opens.")],
    r: FollowerSites,
    inputs: dict[str, Any],
    time_limit: TimeLimit = None,
    workers: Workers = None,
    address: Address = None,
    as_json: AsJson = False,
    assignments: Assignments = None,
    plot: Plot = None,
) -> None:
    """Find the follower's best reply to a placement of your own."""
    from rpray.cli.display import ConsoleDisplay
    from rpray.execution.single import evaluate_one
    from rpray.experiments.run_options import make_resources, make_stop
    from rpray.readers.options import split_ids

    stop, resources = make_stop({}, time_limit), make_resources(workers, None)
    with ConsoleDisplay() as display:
        instance = read_input(file, inputs, display)
        _check_outputs(instance, assignments, plot, [file, inputs.get("weights"), inputs.get("sites")])
        result = evaluate_one(instance, split_ids(leader), r, stop, display, resources, address)
    _print(result, as_json)
    _write_outputs(result, assignments, plot)


def _check_outputs(
    instance: "Instance", assignments: Path | None, plot: Path | None, inputs: list[Path | None]
) -> None:
    """Before the search, so that its time is not lost to a mistyped name."""
    if assignments:
        from rpray.results.assignments import check_assignments_path

        check_assignments_path(assignments, instance)
    if plot:
        from rpray.reports.figures.style import figure_format

        figure_format(plot)
    for path in filter(None, (assignments, plot)):
        if path.exists() and any(path.samefile(other) for other in inputs if other and other.exists()):
            raise InputError(f"{path} is an input file, and would be overwritten. Choose another name.")


def _print(result: "Result", as_json: bool) -> None:
    print(json.dumps(result.to_dict()) if as_json else result.summary(), flush=True)


def _write_outputs(result: "Result", assignments: Path | None, plot: Path | None) -> None:
    if assignments:
        result.write_assignments(assignments)
    if plot:
        from rpray.api.figures import plot_market
        from rpray.reports.figures.style import save_figure

        save_figure(plot_market(result), plot)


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
    from rpray.readers.writing import as_text
    from rpray.results.storage.folder import save_file

    data = as_text(_generated(family, size, seed, unit_weights))
    if output is None:
        print(data, end="")
    elif output.is_file() and output.read_bytes() != data.encode():
        raise InputError(f"{output} exists and holds something else. Remove it, or choose another name.")
    else:
        save_file(output, data.encode())


def _generated(family: str, size: int | None, seed: int | None, unit_weights: bool) -> "Instance":
    from rpray.problem import generators
    from rpray.readers.builtin import is_builtin
    from rpray.readers.options import InputOptions
    from rpray.readers.reading import read_file

    if not is_builtin(Path(family)):
        return generators.generate(
            cast(generators.Family, family),  # generate names a wrong one
            100 if size is None else size,
            seed=1 if seed is None else seed,
            weighted=not unit_weights,
        )
    if size is not None or seed is not None:
        raise InputError(f"{family} is one fixed instance. Leave out --size and --seed.")
    instance, _ = read_file(Path(family), InputOptions(unit_weights=unit_weights))
    return instance
