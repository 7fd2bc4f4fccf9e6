"""A file and its input options, to an instance."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from rpray.problem.errors import InputError
from rpray.problem.instance import Instance
from rpray.readers.benchmarks.biesinger import read_biesinger
from rpray.readers.benchmarks.capacitated import read_cap, read_pmedcap
from rpray.readers.benchmarks.detect import text_format
from rpray.readers.benchmarks.pmed import read_pmed
from rpray.readers.benchmarks.qi import read_qi
from rpray.readers.benchmarks.tsplib import read_tsplib
from rpray.readers.benchmarks.ufllib import read_ufllib
from rpray.readers.builtin import is_builtin, read_builtin
from rpray.readers.cells.table import Table
from rpray.readers.containers.json_data import Json
from rpray.readers.containers.npy import read_npy
from rpray.readers.containers.opening import as_table, open_source
from rpray.readers.containers.text import Text
from rpray.readers.detection.layout import table_format
from rpray.readers.files.packed import unpacked
from rpray.readers.layouts.matrix import read_matrix
from rpray.readers.layouts.osrm import is_osrm, read_osrm
from rpray.readers.layouts.pairs import read_pairs
from rpray.readers.layouts.points import read_points
from rpray.readers.layouts.roads import read_edges
from rpray.readers.layouts.weights import read_weights
from rpray.readers.options import Format, InputOptions
from rpray.readers.parsed import Parsed, Remarks, check_file_size
from rpray.readers.reach import refuse_gaps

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
    "matrix": read_matrix,
    "pairs": read_pairs,
    "points": read_points,
}


def read_file(path: Path, options: InputOptions, name: str | None = None) -> tuple[Instance, Remarks]:
    """The instance, and what to tell the user about how it was read. The first note sums it up."""
    if options.unit_weights and (options.weights or "weight" in options.columns):
        raise InputError("--unit-weights contradicts the weights that were named. Give only one of them.")
    remarks = Remarks()
    kind, parsed = _parse(path, options, remarks)
    check_file_size(path, *parsed.distances.shape)
    if options.sites and kind != "points":
        raise InputError(f"{path} is {parsed.kind}, which has its own sites. --sites goes with point tables.")
    if options.transpose and kind not in ("matrix", "npy", "pairs"):
        raise InputError(
            f"{path} is {parsed.kind}, which cannot be transposed. Leave out --transpose, or give --format."
        )
    unused = options.columns.keys() - ({"weight", "distance"} if kind == "matrix" else set())
    if unused and kind not in ("points", "pairs", "edges") and not options.weights:
        raise InputError(
            f"{path} is {parsed.kind}, which has no columns to name. Leave out --column, or give --format."
        )
    if options.weights:
        parsed = replace(parsed, weights=read_weights(options.weights, parsed.clients, options, remarks))
    if options.missing == "refuse":
        refuse_gaps(path, parsed)
    instance = Instance(
        parsed.distances,
        None if options.unit_weights else parsed.weights,
        site_ids=parsed.site_ids,
        client_ids=parsed.client_ids,
        leader_open=options.leader_open,
        follower_open=options.follower_open,
        name=name or stem_of(path),
    )
    remarks.notes.insert(0, _describe(path, parsed, instance, options))
    return instance, remarks


def stem_of(path: Path) -> str:
    """The name without its ending, which is two for towns.csv.gz."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def _describe(path: Path, parsed: Parsed, instance: Instance, options: InputOptions) -> str:
    if options.weights:
        source = f" (from {options.weights.name})"
    elif parsed.weights is None or options.unit_weights:
        source = " (1 each)"
    else:
        source = ""
    return (
        f"Read {path.name} as {parsed.kind}: {instance.num_sites:,} sites, {instance.num_clients:,} clients, "
        f"{parsed.distances.metric} distances, total weight {instance.total_weight:,.15g}{source}."
    )


def _parse(path: Path, options: InputOptions, remarks: Remarks) -> tuple[Format | None, Parsed]:
    if is_builtin(path):
        return None, read_builtin(path, options)
    file = unpacked(path, options.sheet, remarks)
    if options.format == "npy" or file.start.startswith(b"\x93NUMPY"):
        return "npy", read_npy(file, options, remarks)
    source = open_source(file, options, remarks)
    if isinstance(source, Json) and is_osrm(source):
        return "matrix", read_osrm(source, options, remarks)
    kind = options.format or (text_format(source) if isinstance(source, Text) else None)
    if kind in _TEXT_READERS:
        if not isinstance(source, Text):
            raise InputError(f"{path} is not a text file, so it cannot be in the format {kind}.")
        return kind, _TEXT_READERS[kind](source, options, remarks)
    source = as_table(source, options)
    kind = kind or table_format(source, options)
    return kind, _TABLE_READERS[kind](source, options, remarks)
