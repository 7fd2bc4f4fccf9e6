"""A file or a table, with its input options, to an instance."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rpray.options import Format
from rpray.problem.arrays import Floats, first_true
from rpray.problem.data import ProblemData
from rpray.problem.distances import Distances, Matrix
from rpray.problem.errors import InputError
from rpray.problem.listed import Listed
from rpray.problem.markets.plausibility import market_doubts, market_warnings
from rpray.problem.network import Network
from rpray.readers.builtin import is_builtin, read_builtin
from rpray.readers.cells.table import Table
from rpray.readers.containers.json_files import Json
from rpray.readers.containers.opening import Opened, as_table, check_sheet, open_source
from rpray.readers.containers.packed import unpacked
from rpray.readers.containers.source import split_sheet
from rpray.readers.containers.text import Text
from rpray.readers.detection.layout import table_format
from rpray.readers.factors import brands_of, chains_of, sides_of
from rpray.readers.fitted_model import check_fit, load_model, options_with, with_multipliers
from rpray.readers.layouts.brands import with_brand_column
from rpray.readers.layouts.classic import (
    read_biesinger,
    read_cap,
    read_pmed,
    read_pmedcap,
    read_qi,
    read_ufllib,
    text_format,
)
from rpray.readers.layouts.matrix import read_matrix
from rpray.readers.layouts.npy import read_npy
from rpray.readers.layouts.one_way import with_ends_in_order
from rpray.readers.layouts.pairs import read_pairs
from rpray.readers.layouts.points import read_points
from rpray.readers.layouts.roads import read_edges
from rpray.readers.layouts.routing import read_routing_answer, routing_answer
from rpray.readers.layouts.tsplib import read_tsplib
from rpray.readers.options import InputOptions
from rpray.readers.parsed import Parsed, Remarks, asking
from rpray.readers.road_maps.lines import read_network_of_lines
from rpray.readers.road_maps.travel import along_roads, measured
from rpray.readers.side_tables.merging import merge
from rpray.readers.side_tables.tables import Given, SideTables, for_own_table, open_side_tables, own_store_columns

_TEXT_READERS: dict[Format, Callable[[Text, InputOptions, Remarks], Parsed]] = {
    "biesinger": read_biesinger,
    "cap": read_cap,
    "pmed": read_pmed,
    "pmedcap": read_pmedcap,
    "qi": read_qi,
    "tsplib": read_tsplib,
    "ufllib": read_ufllib,
}
_TABLE_READERS: dict[Format, Callable[[Table, InputOptions, Remarks], Parsed]] = {
    "edges": read_edges,
    "lines": read_network_of_lines,
    "matrix": read_matrix,
    "pairs": read_pairs,
    "points": read_points,
}


class Reading(NamedTuple):
    instance: ProblemData
    parsed: Parsed  # with all second tables merged in


def read_input(
    source: Path | Table,
    options: InputOptions,
    name: str | None = None,
    given: Given | None = None,
    opens_nothing: bool = False,
    tell: Callable[[str], None] = lambda stage: None,
) -> tuple[ProblemData, Remarks]:
    """The instance, and what to tell the user about how it was read. The first note sums that up.

    Where a run `opens_nothing`, plots need no size.
    """
    if opens_nothing and options.default_attractiveness is None:
        options = options.model_copy(update={"default_attractiveness": math.nan})
    for key in options.columns:
        if key.rpartition(".")[2] in ("sales", "visits"):
            raise InputError(f"--column {key} is for `rpray calibrate`. Leave it out here.")
    if options.factors:
        raise InputError("factors are for `rpray calibrate`. Save its model, and give that as the model here.")
    path = source.path if isinstance(source, Table) else split_sheet(source)[0]
    with asking(options.accept) as remarks:
        remarks.tell = tell
        instance, _ = read_market(source, options, name, given or {}, remarks, needs_plots=True)
        judge_market(instance, path.name, remarks)
    instance.notes = [*remarks.notes, *remarks.warnings]
    return instance, remarks


def judge_market(instance: ProblemData, label: str, remarks: Remarks) -> None:
    remarks.doubts += instance.size_doubts if instance.market.is_proportional else []
    for name, question in market_doubts(instance):
        remarks.doubt(name, f"{label}: {question}")
    remarks.warnings += [f"{label}: {warning}" for warning in market_warnings(instance)]


def read_market(
    source: Path | Table, options: InputOptions, name: str | None, given: Given, remarks: Remarks, needs_plots: bool
) -> Reading:
    """Without `needs_plots`, tables of stores do not make plots of the first table's places."""
    path, own_sheet = (source.path, None) if isinstance(source, Table) else split_sheet(source)
    model = None if options.model is None else load_model(options.model)
    options = options_with(model, options) if model else options
    options = with_brand_column(options, has_table_of_brands=bool(given.get("stores") or options.stores))
    shared_options, options = options, options.model_copy(update={"sheet": own_sheet or options.sheet})
    opened = source if isinstance(source, Table) else _open(path, options, remarks)
    side_tables = open_side_tables(source, given, shared_options, remarks)
    options = options.model_copy(update=side_tables.paths)
    if options.unit_weights and (options.weights or "weight" in options.columns):
        raise InputError("--unit-weights contradicts the weights that were named. Give only one of them.")
    _check_sheets(opened, own_sheet, side_tables, shared_options.sheet)
    kind, parsed = _parse(opened, side_tables, options, remarks)
    if kind not in ("points", "pairs"):
        own_store_columns(None, kind, side_tables, options)
    _check_options_apply(path, kind, parsed, side_tables, options)
    parsed = merge(path, parsed, side_tables, options, remarks, needs_plots)
    brands = brands_of(parsed, options, options.brand_heading)
    if model:
        parsed = with_multipliers(model, parsed, options, remarks)
    if options.roads:
        parsed = along_roads(path, parsed, shared_options, remarks)
    if options.missing == "refuse":
        refuse_gaps(path, parsed)
    if options.roads and isinstance(parsed.distances, Network):
        parsed = replace(parsed, distances=measured(parsed.distances, options.market["max_distance"], remarks))
    sizes = parsed.stores.attractiveness
    if sizes is None and options.default_attractiveness and not math.isnan(options.default_attractiveness):
        sizes = np.full(len(parsed.sites), options.default_attractiveness)
    if sizes is not None and np.isnan(sizes).any():
        sizes = _with_any_size_for_plots(path, parsed, sizes, options)
    other_files = [*(table.path for table in side_tables.tables), options.roads, options.speeds, options.model]
    instance = ProblemData(
        parsed.distances,
        None if options.unit_weights else parsed.weights,
        site_ids=parsed.site_ids,
        client_ids=parsed.client_ids,
        leader_open=options.leader_open,
        follower_open=options.follower_open,
        name=name or ("instance" if isinstance(source, Table) else stem_of(path)),
        positions=parsed.positions,
        attractiveness=sizes,
        multipliers=parsed.stores.multipliers,
        num_twins=parsed.num_twins,
        chains=chains_of(brands, parsed.num_twins),
        sides=parsed.stores.sides,
        costs=parsed.stores.costs,
        running_costs=parsed.stores.running_costs,
        plots=parsed.stores.plots,
        regions=parsed.stores.regions,
        default_cost=options.default_cost,
        size_doubts=remarks.size_doubts,
        accepted=options.accept,
        input_files=[path, *(split_sheet(file)[0] for file in other_files if isinstance(file, Path))],
        **options.market,
    ).with_options(options.plan)
    instance.streets = parsed.streets
    if model:
        check_fit(model, instance, parsed, options, remarks)
    if remarks.crs_conflict and not remarks.was_crs_used:
        remarks.doubt("crs", remarks.crs_conflict)
    remarks.notes.insert(0, _describe(path, parsed, instance, options))
    return Reading(instance, parsed)


def _with_any_size_for_plots(path: Path, parsed: Parsed, sizes: Floats, options: InputOptions) -> Floats:
    is_open = np.char.endswith(sides_of(parsed, options), "-open")
    if (site := first_true(is_open & np.isnan(sizes))) is not None:
        raise InputError(
            f"{path.name}: the open store {parsed.sites[site]!r} has no attractiveness. Fill it in, or give blanks a "
            "size with --default-attractiveness A."
        )
    return np.nan_to_num(sizes, nan=1.0)


def stem_of(path: Path) -> str:
    """The name without its ending, which is two for towns.csv.gz."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def _describe(path: Path, parsed: Parsed, instance: ProblemData, options: InputOptions) -> str:
    if options.weights:
        source = f" (from {options.weights.name})"
    elif parsed.weights is None or options.unit_weights:
        source = " (1 each)"
    else:
        source = ""
    counts = [len(instance.leader_open), len(instance.follower_open), len(instance.other_open)]
    stores = " Open already: {:,} of the leader's, {:,} of the follower's and {:,} other.".format(*counts)
    return (
        f"Read {path.name} as {parsed.kind}: {instance.num_listed:,} sites, {instance.num_clients:,} clients, "
        f"{parsed.distances.metric} distances, total weight {instance.total_weight:,.15g}{source}."
    ) + (stores if any(counts) else "")


def _open(path: Path, options: InputOptions, remarks: Remarks) -> Opened | Parsed:
    """What has nothing to be named in it is parsed at once."""
    if is_builtin(path):
        return read_builtin(path, options)
    file = unpacked(path, options.sheet, remarks)
    if options.format == "npy" or file.start.startswith(b"\x93NUMPY"):
        return read_npy(file, options, remarks)
    return open_source(file, options, remarks)


def _parse(
    opened: Opened | Parsed, side_tables: SideTables, options: InputOptions, remarks: Remarks
) -> tuple[Format, Parsed]:
    if isinstance(opened, Parsed):
        return "npy", opened
    if isinstance(opened, Json) and (answer := routing_answer(opened)):
        return "matrix", read_routing_answer(opened.path, answer, options, remarks)
    kind = options.format or (text_format(opened) if isinstance(opened, Text) else None)
    if kind in _TEXT_READERS and isinstance(opened, Text):
        return kind, _TEXT_READERS[kind](opened, options, remarks)
    if kind is not None and kind not in _TABLE_READERS:
        raise InputError(f"{opened.path} is a table, so it cannot be in the format {kind}.")
    table = with_ends_in_order(as_table(opened, options, remarks), options, remarks)
    own_options = for_own_table(table, side_tables, options)
    kind = kind or table_format(table, own_options)
    columns = {**own_options.columns, **own_store_columns(table, kind, side_tables, options)}
    own_options = own_options.model_copy(update={"columns": columns})
    return kind, _TABLE_READERS[kind](table, own_options, remarks)


def _check_sheets(opened: Opened | Parsed, own_sheet: str | None, side_tables: SideTables, sheet: str | None) -> None:
    first = [] if isinstance(opened, Parsed) else [opened]
    if own_sheet and first:
        lists_problems = isinstance(opened, Text) and text_format(opened) == "pmedcap"  # whose reader chooses one
        check_sheet(first, own_sheet, is_own=not lists_problems)
    check_sheet(side_tables.tables if own_sheet else [*first, *side_tables.tables], sheet)


def _check_options_apply(
    path: Path, kind: Format, parsed: Parsed, side_tables: SideTables, options: InputOptions
) -> None:
    if options.transpose and kind not in ("matrix", "npy", "pairs"):
        raise InputError(
            f"{path} is {parsed.kind}, which cannot be transposed. Leave out --transpose, or give --format."
        )
    unused = options.columns.keys() - ({"weight", "distance"} if kind == "matrix" else set())
    if unused and kind not in ("points", "pairs", "edges", "lines") and not side_tables.tables:
        raise InputError(
            f"{path} is {parsed.kind}, which has no columns to name. Leave out --column, or give --format."
        )


# Refuses pairs without a distance, unless the user has said that they are out of reach.


def refuse_gaps(path: Path, parsed: Parsed) -> None:
    distances = parsed.distances
    if not distances.has_gaps():
        return
    count, site, client = _find_gaps(distances)
    cause = "the network is not connected. " if distances.metric == "shortest path" else ""
    other_causes = f"{parsed.gap_advice} Otherwise add" if parsed.gap_advice else "Add"
    raise InputError(
        f"{path}: {cause}{count:,} of {distances.shape[0] * distances.shape[1]:,} pairs have no distance, such as site "
        f"{parsed.sites[site]!r} and client {parsed.clients[client]!r}. {other_causes} them, or treat them as out of "
        "reach with --missing unreachable."
    )


def _find_gaps(distances: Distances) -> tuple[int, int, int]:
    """How many there are, and the site and the client of one."""
    if isinstance(distances, Network):
        count = site = client = 0
        for first_site, num_sites, row in distances.rows_by_part():
            if not count:
                site, client = first_site, int(row.argmax())
            count += num_sites * int(np.isinf(row).sum())
        return count, site, client
    assert isinstance(distances, Matrix | Listed)
    num_gaps = distances.shape[1] - distances.is_listed().sum(axis=1)
    site = int(np.flatnonzero(num_gaps)[0])
    return int(num_gaps.sum()), site, int(distances.from_sites(np.array([site])).argmax())
