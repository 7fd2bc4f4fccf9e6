"""The board's page: one file that needs no network and runs no script."""

from importlib.resources import files

import jinja2
import numpy as np
from matplotlib.colors import to_hex

from rpray.reports.board import maps, tables, words
from rpray.reports.board.briefing import Briefing
from rpray.results.text import printable
from rpray.version import __version__


def board_page(briefing: Briefing) -> str:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"figure": tables.figure, "printable": printable, "at": "{:.1f}".format}
    template = environment.from_string(files("rpray.reports.board").joinpath("page.html").read_text("utf-8"))
    main_map, *insets = maps.market_maps(briefing)
    top_share = maps.top_share(briefing)
    return template.render(
        briefing=briefing,
        row=briefing.row,
        tables=tables,
        words=words,
        main_map=main_map,
        insets=insets,
        area_maps=maps.trade_area_maps(briefing, top_share),
        top_share=top_share,
        open_colours=maps.open_stores(briefing),
        radius=maps.RADIUS,
        shades=", ".join(map(to_hex, maps.SHADES(np.linspace(0, 1, 7)))),
        version=__version__,
    )
