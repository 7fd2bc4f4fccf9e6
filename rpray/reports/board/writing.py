"""A report's file, in the form that its ending names."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from rpray.problem.data import ProblemData
from rpray.problem.errors import InputError
from rpray.results.export import checked_ending
from rpray.results.outputs import PAGE_ENDINGS, save_file

if TYPE_CHECKING:
    from rpray.reports.board.briefing import Briefing


def check_report(path: Path, instance: ProblemData) -> None:
    if checked_ending(path, (*PAGE_ENDINGS, ".xlsx", ".gpkg"), "reports") != ".gpkg":
        return
    if instance.positions is None:
        raise InputError(f"{path}: a GeoPackage needs coordinates, and this input has none. Use .html or .xlsx.")
    if find_spec("pyogrio") is None:
        raise InputError(f"{path}: a GeoPackage needs the extra rpray[geo]. In rpray's checkout: pip install '.[geo]'")


def write_report(path: Path, briefing: "Briefing") -> None:
    """Imports are late, since each form needs other libraries."""
    if path.suffix.lower() == ".xlsx":
        from rpray.reports.board.workbook import board_workbook

        save_file(path, board_workbook(briefing))
    elif path.suffix.lower() == ".gpkg":
        from rpray.reports.board.layers import board_layers

        save_file(path, board_layers(briefing))
    else:
        from rpray.reports.board.page import board_page

        save_file(path, board_page(briefing).encode())
