"""rpray calibrate."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import rpray
from rpray.api import files
from rpray.cli.options import with_calibration_options
from rpray.cli.start_up import keep_arrow_from_pandas


@with_calibration_options
def calibrate(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="Visits: a row for a client and a store. For sales: what solve takes."),
    ],
    inputs: dict[str, Any],
    as_json: Annotated[bool, typer.Option("--json", help="Print the estimates as one JSON object.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw observed against predicted: .png, .svg or .pdf.")
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the model as YAML, for `solve --model`.")
    ] = None,
) -> None:
    """Fit Huff's model to visits (--column visits=NAME) or sales (--column sales=NAME), and say what to solve with."""
    from rpray.api import flags

    keep_arrow_from_pandas()
    files.check_calibration_outputs(plot, save, inputs=flags.input_files(file, inputs))
    calibration = rpray.calibrate(file, progress=True, **flags.calibration_options(inputs))
    print(json.dumps(calibration.to_dict()) if as_json else calibration.summary(), flush=True)
    if plot:
        files.write_figure(rpray.plot_calibration(calibration), plot)
    if calibration.objection:
        raise rpray.InputError("the fit is of no use, so there are no flags to solve with.")
    if save:
        calibration.save(save)
