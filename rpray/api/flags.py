"""The command line's texts as the API's arguments, by the same rules as a config's. None of this is public."""

from pathlib import Path
from typing import Any

from rpray.options import MARKET_OPTIONS, flag_of
from rpray.problem.errors import InputError
from rpray.problem.plans.options import PlanOptions, check_counts
from rpray.readers import builtin, options
from rpray.readers.containers.source import split_sheet
from rpray.readers.validation import validate
from rpray.readers.yaml_data import Key, parse_yaml


def input_options(flags: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `read_instance`. They are checked here too, so that an error names the flag."""
    arguments = {name: value for name, value in flags.items() if name != "columns"}
    for name in ("leader_open", "follower_open", "require", "forbid"):
        if name in flags:
            arguments[name] = ",".join(flags[name])
    columns = _columns(flags.get("columns", []))
    arguments |= {option: list(map(Path, flags[option])) for option in options.SITE_TABLES if option in flags}
    validate(options.InputOptions, arguments | {"columns": columns}, _flag_of)
    return arguments | {"columns": columns}


def calibration_options(flags: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `calibrate`, which has checks of its own for those of the market."""
    own = {name: value for name, value in flags.items() if name in (*MARKET_OPTIONS, "ignore_brands")}
    return input_options({name: value for name, value in flags.items() if name not in own}) | own


def _columns(entries: list[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for entry in entries:
        ((role, name),) = _pairs([entry], "--column", "ROLE=NAME").items()
        if columns.setdefault(role, name) != name:
            own = f" Name a second table's own as --column weights.{role}={name} or --column sites.{role}={name}"
            raise InputError(
                f"--column {role} is given twice, as {columns[role]!r} and {name!r}."
                + (own if role in options.PLACE_ROLES else " Give it once.")
            )
    return columns


def input_files(file: Path, flags: dict[str, Any]) -> list[Path]:
    of_sites = [name for option in options.SITE_TABLES for name in flags.get(option, [])]
    names = [file, *of_sites, *(flags[option] for option in options.SINGLE_FILES if option in flags)]
    return [split_sheet(Path(name))[0] for name in names]


def _flag_of(key: Key) -> str:
    """Nothing for a rule about several flags together."""
    return flag_of("column" if key[0] == "columns" else str(key[0])) if key else ""


def algorithm_parameters(entries: list[str] | None) -> dict[str, Any]:
    """Each value is YAML."""
    texts = _pairs(entries, "--parameter", "NAME=VALUE")
    return {name: parse_yaml(text, f"--parameter {name}")[0] for name, text in texts.items()}


def check_solve(p: int | None, r: int | None, flags: dict[str, Any], **arguments: Any) -> None:
    """The command reads its file before it calls `solve`, so that it can check its outputs. This comes before that."""
    from rpray.experiments.run_options import make_single_run  # late, since it imports the solvers

    make_single_run(p, r, **arguments)
    check_counts(p, r, _money_of(flags))


def check_evaluate(r: int | None, flags: dict[str, Any], **arguments: Any) -> None:
    from rpray.experiments.run_options import make_evaluation

    make_evaluation(r, **arguments)
    check_counts(0, r, _money_of(flags))


def _money_of(flags: dict[str, Any]) -> PlanOptions:
    return PlanOptions(flags.get("budget"), flags.get("follower_budget"), margin=flags.get("margin"))


def site_ids(texts: list[str] | None) -> list[str]:
    return options.split_ids(",".join(texts or ()))


def is_builtin(name: str) -> bool:
    return builtin.is_builtin(Path(name))


def _pairs(entries: list[str] | None, flag: str, form: str) -> dict[str, str]:
    pairs = {}
    for entry in entries or ():
        name, equals, value = entry.partition("=")
        if not equals:
            raise InputError(f"{flag} {entry}: write it as {form}.")
        pairs[name.strip()] = value
    return pairs
