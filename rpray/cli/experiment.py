"""rpray run."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rpray.cli.options import Address, AntsPerTask, Workers
from rpray.problem.errors import UnstoredRunsError

_MAX_SUMMARY_ROWS = 200


def run(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML experiment.")],
    output: Annotated[str | None, typer.Option(metavar="DIR", help="Where results go: a folder, or s3://...")] = None,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="Where the config's files are.")] = None,
    address: Address = None,
    workers: Workers = None,
    ants_per_task: AntsPerTask = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key, such as stop.seconds=10.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check everything and list the runs; write nothing.")
    ] = False,
) -> None:
    """Run an experiment on Ray. Running it again does only what is missing."""
    from rpray.api.summaries import plan_table
    from rpray.cli.display import ConsoleDisplay
    from rpray.execution.experiment import run_experiment
    from rpray.experiments.config import find_config, load_experiment
    from rpray.experiments.plan import make_plan
    from rpray.experiments.run_options import make_resources
    from rpray.reports.formats import as_terminal
    from rpray.reports.report import Report
    from rpray.results.storage.store import Store

    with ConsoleDisplay(count_runs=True) as display:
        if (path := find_config(config)) != config:
            display.say(f"There is no {config} here, so the config of that name that ships with rpray is used.")
        experiment = load_experiment(path, settings or ())
        resources, location = (
            make_resources(workers, ants_per_task, experiment.config),
            output or experiment.default_output,
        )
        plan = make_plan(experiment, data)
        if experiment.config.description:
            display.say(" ".join(experiment.config.description.split()))
        for note in plan.remarks.notes[:40]:
            display.say(note)
        for warning in plan.remarks.warnings:
            display.warn(warning)
        if not dry_run:
            try:
                summary = run_experiment(experiment, plan, location, resources, address, display)
            except (KeyboardInterrupt, OSError) as error:
                display.say(f"{_what_happened(error, location)} Run the same command again to resume.")
                raise typer.Exit(1 if isinstance(error, OSError) else 130) from None
    if dry_run:
        print(as_terminal(plan_table(plan, Store(location).finished_ids())), end="")
        print(f"Nothing was run. Results would go to {location}")
        return
    for table in Report(Store(location), plan.run_ids()).tables:
        print(as_terminal(table.shortened(_MAX_SUMMARY_ROWS), sys.stdout.isatty()))
    print(f"Results are in {location}")
    if summary.failed:
        raise typer.Exit(1)


def _what_happened(error: KeyboardInterrupt | OSError, location: str) -> str:
    if isinstance(error, UnstoredRunsError):
        return f"Error: {error} Those stored before are kept."
    if isinstance(error, OSError):
        return f"Error: cannot write to {location}: {error.strerror or error}. Finished runs are kept."
    return f"Interrupted. Finished runs are kept in {location}."
