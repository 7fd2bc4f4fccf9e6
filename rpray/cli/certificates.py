"""rpray check."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import rpray
from rpray.cli.options import with_input_options
from rpray.options import flag_of


@with_input_options
def check(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A certificate, as --certificate writes it.")],
    inputs: dict[str, Any],
    instance: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also confirm that it is about this data, with these options.")
    ] = None,
) -> None:
    """Check a certificate, and say what it proves. The exit status is 1 if it does not hold."""
    from rpray.api import certificates

    data = None
    if instance:
        from rpray.api import flags

        data = rpray.read_instance(instance, progress=True, **flags.input_options(inputs))
    elif inputs:
        raise rpray.InputError(f"{flag_of(min(inputs))} says how to read the data, so it needs --instance.")
    try:
        print("\n".join(certificates.check(file, data)))
    except certificates.CertificateError as error:
        print(f"Refused: {error}", file=sys.stderr)
        raise typer.Exit(1) from None
