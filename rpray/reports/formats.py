"""Tables of text for the terminal, Markdown and LaTeX. Users' text stays text in each."""

import re
from collections.abc import Callable

from rich.cells import cell_len

from rpray.reports.tables import TextTable
from rpray.results.text import printable

_BOLD = "\x1b[1m%s\x1b[0m"
_BOLD_RED = "\x1b[1;31m%s\x1b[0m"
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # or they could be read as options of a line break
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def _marked(table: TextTable, escape: Callable[[str], str], alert: str, leader: str) -> list[list[str]]:
    """The header and the rows, escaped, with marked cells put into the two templates."""
    rows = [[escape(printable(cell)) for cell in row] for row in [table.header, *table.rows]]
    for template, places in ((alert, table.alerts), (leader, table.leaders)):
        for row, column in places:
            rows[row + 1][column] = template % rows[row + 1][column]
    return rows


def _width(text: str) -> int:
    return len(text) if text.isascii() else cell_len(text)


def as_terminal(table: TextTable, colour: bool = False) -> str:
    """Rich's own tables take minutes for thousands of rows."""
    plain = _marked(table, escape=str, alert="%s", leader="%s")
    shown = _marked(table, escape=str, alert=_BOLD_RED, leader=_BOLD) if colour else plain
    widths = [max(map(_width, column)) for column in zip(*plain, strict=True)]
    lines = []
    for plain_row, shown_row in zip(plain, shown, strict=True):
        cells = []
        for column, cell in enumerate(shown_row):
            padding = " " * (widths[column] - _width(plain_row[column]))
            cells.append(cell + padding if column in table.text_columns else padding + cell)
        lines.append("  ".join(cells).rstrip())
    lines.insert(1, "  ".join("-" * width for width in widths))
    return "\n".join(filter(None, [table.title, *lines, *table.notes])) + "\n"


def as_markdown(table: TextTable) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|~&$])", r"\\\1", text)

    header, *rows = _marked(table, escape, alert="**%s**", leader="**%s**")
    rule = ["---" if column in table.text_columns else "---:" for column in range(len(header))]
    lines = [f"| {' | '.join(row)} |" for row in [header, rule, *rows]]
    return "\n".join([f"### {table.title}", "", *lines, "", *table.notes]) + "\n"


def as_latex(table: TextTable) -> str:
    """Needs no package."""

    def escape(text: str) -> str:
        return text.translate(str.maketrans(_LATEX))

    marked = _marked(table, escape, alert=r"\textit{%s}", leader=r"\textbf{%s}")
    header, *rows = (" & ".join(row) + r" \\" for row in marked)
    columns = "".join("l" if column in table.text_columns else "r" for column in range(len(table.header)))
    caption = escape(" ".join([f"{table.title}.", *table.notes]))
    body = [f"\\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"]
    opening = [r"\begin{table}", r"\centering\scriptsize\setlength{\tabcolsep}{3pt}", f"\\caption{{{caption}}}"]
    return "\n".join([*opening, *body, r"\end{table}"]) + "\n"
