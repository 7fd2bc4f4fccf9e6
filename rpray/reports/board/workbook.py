"""The board's page as a workbook. Its cells hold the figures in full, and users' text stays text."""

import io
import math
from functools import partial
from typing import Any

import openpyxl
from openpyxl.drawing.image import Image
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter

from rpray.reports.board import tables, words
from rpray.reports.board.briefing import Briefing
from rpray.reports.board.tables import Column, Kind, Table
from rpray.reports.figures.market import draw_market
from rpray.reports.figures.style import literal, render
from rpray.results.export import write_cell

_font = partial(Font, "Calibri", size=11)
_PLAIN, _BOLD, _TITLE, _NOTE = _font(), _font(bold=True), _font(size=16, bold=True), _font(size=9, color="5B6670")
_HEADING, _HEADING_FILL = _font(bold=True, color="FFFFFF"), PatternFill("solid", fgColor="0072B2")
_RULE = Border(bottom=Side("thin", color="D9DDE1"))
_NARROWEST, _WIDEST, _TEXT_WIDTH = 16, 60, 110  # characters
_LINE_POINTS = 15


def board_workbook(briefing: Briefing) -> bytes:
    book = openpyxl.Workbook()
    _write_plan(book.active, briefing)
    axes = draw_market(briefing.scene, None)
    is_map = briefing.geography.space != "embedding"
    axes.set_title(
        literal(briefing.title, 60) if is_map else "Not a map: places are laid out roughly by their distances"
    )
    book.create_sheet("Map").add_image(Image(io.BytesIO(render(axes, "png", dpi=110))))
    named = {
        "New stores": tables.new_stores_table(briefing),
        "Closings": tables.closings_table(briefing),
        "Trade areas": tables.trade_areas_table(briefing),
        "Other plots": tables.spare_plots_table(briefing),
        "Next-best plans": tables.alternatives_table(briefing),
        "What if": tables.other_rivals_table(briefing),
        "All stores": _all_stores(briefing),
    }
    for name, table in named.items():
        if table.rows:
            _write_table(book.create_sheet(name), table)
    _write_basis(book.create_sheet("Basis"), briefing)
    for sheet in book:
        sheet.sheet_view.showGridLines = False
        sheet.sheet_properties.pageSetUpPr = openpyxl.worksheet.properties.PageSetupProperties(fitToPage=True)
        sheet.page_setup.paperSize, sheet.page_setup.orientation = sheet.PAPERSIZE_A4, "landscape"
        sheet.page_setup.fitToHeight = int(sheet.title == "Map")
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _all_stores(briefing: Briefing) -> Table:
    owners = {"leader": briefing.ours.first, "follower": briefing.rival.first, "other": "Other"}
    figures = {"today": "Today", "before_reply": "After opening", "after_reply": "After the answer"}
    axes = {"lon": "Longitude", "lat": "Latitude", "x": "x", "y": "y"}
    rows = [
        {
            Column("Store", "text"): store["site"],
            Column("Chain", "text"): store["brand"] or owners[store["side"]],
            Column("Status", "text"): store.get("change") or ("new" if store["is_new"] else "open"),
            Column("Size", "exact"): store["size"],
            **{Column(heading, "figure"): store[stage] for stage, heading in figures.items()},
            **{Column(heading, "exact"): store.get(axis) for axis, heading in axes.items()},
        }
        for store in briefing.stores
    ]
    return Table.of("What every store captures", rows, [])


def _write_text(sheet: Any, row: int, text: str, font: Font = _PLAIN, num_columns: int = 1) -> None:
    """Wrapped over so many columns."""
    cell = write_cell(sheet, row, 1, text)
    cell.alignment, cell.font = Alignment(wrap_text=True, vertical="top"), font
    width = sum(sheet.column_dimensions[get_column_letter(column + 1)].width for column in range(num_columns))
    scale = font.sz / 11
    sheet.row_dimensions[row].height = _LINE_POINTS * scale * math.ceil(1.1 * scale * (len(text) + 1) / width) + 3
    if num_columns > 1:
        sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=num_columns)


def _write_plan(sheet: Any, briefing: Briefing) -> None:
    sheet.title = "Plan"
    for letter, width in zip("ABC", (22, 16, _TEXT_WIDTH - 38), strict=True):
        sheet.column_dimensions[letter].width = width
    _write_text(sheet, 1, briefing.title, _TITLE, num_columns=3)
    for row, sentence in enumerate(words.decision(briefing), 3):
        _write_text(sheet, row, sentence, num_columns=3)
    figures = words.key_figures(briefing.row)
    for row, (name, value) in enumerate(figures.items(), 7):
        write_cell(sheet, row, 1, name).font = _BOLD
        write_cell(sheet, row, 2, value).number_format = _number_format("figure", list(figures.values()))


def _number_format(kind: Kind, values: list[Any]) -> str:
    if kind not in ("figure", "change"):
        return {"percent": "0%", "ratio": '0.0"×"'}.get(kind, "General")
    digits = f"#,##{0:.{tables.decimals_for(values)}f}"
    return f"+{digits};-{digits};0" if kind == "change" else digits


def _write_table(sheet: Any, table: Table) -> None:
    for number, (column, *values) in enumerate(zip(table.columns, *table.rows, strict=True), 1):
        is_text, number_format = column.kind == "text", _number_format(column.kind, values)
        longest = max(len(value or "") for value in values) if is_text else 0
        sheet.column_dimensions[get_column_letter(number)].width = min(max(longest + 2, _NARROWEST), _WIDEST)
        alignment = Alignment("left" if is_text else "right", "top", wrap_text=True, indent=1)
        heading = write_cell(sheet, 3, number, column.heading)
        heading.font, heading.fill, heading.alignment = _HEADING, _HEADING_FILL, alignment
        for index, value in enumerate(values):
            cell = write_cell(sheet, 4 + index, number, value)
            cell.border, cell.alignment = _RULE, alignment
            cell.number_format = "@" if is_text else number_format
            if column.heading == table.key_column or index == table.key_row:
                cell.font = _BOLD
    write_cell(sheet, 1, 1, table.title).font = _TITLE
    sheet.row_dimensions[3].height = 2 * _LINE_POINTS + 3
    sheet.freeze_panes, sheet.print_title_rows = "A4", "3:3"
    for row, note in enumerate(table.notes, 5 + len(table.rows)):
        _write_text(sheet, row, note, _NOTE, len(table.columns))


def _write_basis(sheet: Any, briefing: Briefing) -> None:
    sheet.column_dimensions["A"].width = _TEXT_WIDTH
    _write_text(sheet, 1, "What this rests on", _TITLE)
    for heading, lines in words.basis(briefing).items():
        _write_text(sheet, sheet.max_row + 2, heading, _BOLD)
        for line in lines:
            _write_text(sheet, sheet.max_row + 1, line)
