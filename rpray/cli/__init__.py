"""The command line: parse, call, print. Heavy libraries are imported only inside the commands."""

import io
import signal
import sys
from typing import Annotated

import typer

from rpray.cli import experiment, reading, solving
from rpray.problem.errors import InputError, RunFailedError
from rpray.version import __version__

app = typer.Typer(
    help="Competitive facility location: where should a leader open p sites, if a follower then opens r?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    experiment.run,
    solving.solve,
    solving.evaluate,
    solving.generate,
    reading.report,
    reading.query,
    reading.plot,
):
    app.command()(command)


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
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="rpray")
    except (InputError, RunFailedError, OSError, MemoryError) as error:
        print(f"Error: {str(error) or 'out of memory.'}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
