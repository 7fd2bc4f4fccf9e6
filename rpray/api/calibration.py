"""Calibrating Huff's model."""

from pathlib import Path
from typing import Any, Unpack

from rpray.api.instances import FileKeywords, checked_inputs, show_remarks
from rpray.api.progress import display_for
from rpray.calibration import fitting
from rpray.calibration.result import Calibration
from rpray.options import CALIBRATION_OPTIONS, FactorKeywords, Frame, PathLike, lists_options
from rpray.problem.checks import checked_flag
from rpray.problem.errors import InputError
from rpray.readers.observations import read_observations


class CalibrationKeywords(FileKeywords, FactorKeywords, total=False):
    pass


@lists_options(CALIBRATION_OPTIONS)
def calibrate(data: PathLike | Frame, *, progress: bool = False, **options: Unpack[CalibrationKeywords]) -> Calibration:
    """Estimate the decay, the power of attractiveness and any factors under huff, from visits or from sales.

    Parameters
    ----------
    data
        With columns={"visits": ...}, a table of clients, stores and counts. Its distances are in a column, or come from
        the coordinates in `weights` and in the tables of stores. With columns={"sales": ...}, what `solve` would take.
    progress
        Say on standard error how the files were read, as the command line does.

    Returns
    -------
    Calibration
        The estimates with their standard errors, how well they fit, and the options to solve with.

    Raises
    ------
    InputError
        If a file or an option cannot be used, or the data can settle nothing.

    Examples
    --------
    >>> import pyarrow
    >>> trips = {"client": ["Ash", "Ash"], "store": ["A", "B"], "km": [1, 3], "trips": [400, 100]}
    >>> rpray.calibrate(pyarrow.table(trips), columns={"visits": "trips"}, decay="power").decay
    'power:2'
    """
    form, choice = options.get("decay"), options.get("choice")
    if form not in (None, *fitting.FORMS):
        raise InputError(
            f"the decay is {form!r:.60}; name only its form, power or exponential, or leave it out to fit both."
        )
    if choice not in (None, "huff"):
        raise InputError(f"the choice is {choice!r:.60}, but only the rule huff can be calibrated.")
    market: dict[str, Any] = {"choice": "huff", "decay": f"{form or 'power'}:1"}  # for the checks of the other options
    if options.get("model") is not None:
        raise InputError("a model is what calibrate makes. Leave it out here.")
    ignore_brands = checked_flag(options.pop("ignore_brands", False), "ignore_brands")
    opened, checked, given = checked_inputs(data, {**options, **market})
    with display_for(progress) as display:
        with display.waiting(f"Reading {opened.name if isinstance(opened, Path) else 'the table'}"):
            observations = read_observations(opened, checked, given)
        show_remarks(observations.remarks, display)
        with display.waiting("Fitting the model"):
            calibration = fitting.calibrate(
                observations, (form,) if form else fitting.FORMS, checked.market["attractiveness_power"], ignore_brands
            )
        for warning in calibration.warnings:
            display.warn(warning)
    calibration.warnings[:0] = observations.remarks.warnings
    return calibration
