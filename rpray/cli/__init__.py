"""The command line: parse, call the API, print. Heavy libraries load only when a command needs them."""

import io
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from rpray import InputError, RunFailedError, __version__
from rpray.cli import calibration, campaigns, certificates, examples, experiment, solving, start_up, stored
from rpray.signals import on_signals
from rpray.stack import call_on_a_roomy_stack

_EXAMPLES: dict[Callable[..., None], str] = {
    experiment.run: "configs/euclid15.yaml",
    solving.solve: "examples/towns.csv -p 4 -r 3 --plot map.png",
    solving.evaluate: "examples/towns.csv --leader Ivyby,Rookton -r 3",
    certificates.check: "proof.jsonl.gz",
    calibration.calibrate: "visits.csv --column visits=trips",
    solving.generate: "euclidean --size 200 --output points.csv",
    campaigns.status: "results/race-shard-*",
    campaigns.merge: "results/race-shard-* --output results/race",
    stored.report: "results/euclid15 --html report.html",
    stored.compare: "results/race --metric time-to-target",
    stored.query: 'results/euclid15 "select instance, leader_value from runs"',
    stored.plot: "results/euclid15 --output map.png",
    examples.examples: ".",
}


class _PlainFlags:
    """Typer would show <bool> beside a flag, as if it took a value."""

    def get_params(self, context: Any) -> list[Any]:
        parameters = super().get_params(context)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Group(_PlainFlags, TyperGroup):
    pass


class _Command(_PlainFlags, TyperCommand):
    pass


app = typer.Typer(
    cls=_Group,
    help="Competitive facility location: where should a leader open p sites, if a follower then opens r?",
    epilog="Example: rpray solve sobolev:111 -p 5 -r 5",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command, arguments in _EXAMPLES.items():
    app.command(cls=_Command, epilog=f"Example: rpray {command.__name__} {arguments}")(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rpray {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    start_up.tune_process()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with on_signals():
            call_on_a_roomy_stack(lambda: app(prog_name="rpray"))
    except (InputError, RunFailedError, OSError, MemoryError) as error:
        print(f"Error: {str(error) or 'out of memory.'}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
