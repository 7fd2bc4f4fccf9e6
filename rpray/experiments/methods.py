"""From an entry of a config's `algorithms` to the methods that it stands for."""

import dataclasses
import itertools
import math
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from rpray.custom.code import find_files
from rpray.experiments.run_options import find_algorithm, make_method
from rpray.problem.errors import InputError
from rpray.readers.validation import Filled, Listed, Locate
from rpray.readers.yaml_data import Key
from rpray.solvers.algorithms import Algorithm, Method
from rpray.solvers.search.stopping import ReferenceStop, Stop

MAX_SETTINGS = 10_000  # of a grid


def _with_reference(value: Any, check: ValidatorFunctionWrapHandler) -> Stop:
    if isinstance(value, dict) and value.get("target") == "reference":
        return ReferenceStop(**check(value | {"target": 0}).model_dump())
    return check(value)


ConfigStop = Annotated[Stop, WrapValidator(_with_reference)]


class AlgorithmEntry(BaseModel):
    """One of ours by its name, a function or a program. Parameters stand under `parameters`, or beside those."""

    model_config = ConfigDict(extra="allow", frozen=True)

    name: str | None = None
    python: str | None = None
    command: str | list[str] | None = None
    files: Annotated[list[Path], Listed] = []
    label: str | None = None
    parameters: dict[str, Any] = {}
    grid: dict[str, Annotated[list[Any], Listed, Filled]] = {}
    stop: ConfigStop | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if [self.name, self.python, self.command].count(None) != 2:
            raise ValueError("give one of name, python and command")
        if self.name and self.files:
            raise ValueError("files go only with python or command")
        if twice := self.grid.keys() & self.fixed_parameters.keys():
            raise ValueError(f"{min(twice)} is both in the grid and a fixed parameter; leave one out")
        if (size := math.prod(map(len, self.grid.values()))) > MAX_SETTINGS:
            raise ValueError(f"the grid has {size:,} settings, over the limit of {MAX_SETTINGS:,}")
        return self

    @property
    def fixed_parameters(self) -> dict[str, Any]:
        return self.parameters | (self.model_extra or {})


def methods_of(
    entry: AlgorithmEntry, stop: Stop | None, base: Path, locate: Locate, certificates: bool
) -> list[Method]:
    """One for each setting of its grid. `stop` is the config's, and `locate` takes keys within the entry."""

    def locate_parameter(key: Key) -> str:
        holders = [name for name in ("parameters", "grid") if key and key[0] in getattr(entry, name)]
        return locate((*holders, *key))

    stop = entry.stop or stop
    algorithm = _algorithm_of(entry, stop, base, locate)
    methods = []
    for values in itertools.product(*entry.grid.values()):
        setting = dict(zip(entry.grid, values, strict=True))
        parameters = entry.fixed_parameters | setting
        method = make_method(
            algorithm, parameters, stop, entry.label, locate_parameter, AlgorithmEntry.model_fields, certificates
        )
        differing = [f"{name}={value}" for name, value in setting.items() if len(entry.grid[name]) > 1]
        methods.append(dataclasses.replace(method, label=" ".join([method.label, *differing])))
    return methods


def _algorithm_of(entry: AlgorithmEntry, stop: Stop | None, base: Path, locate: Locate) -> Algorithm:
    if entry.python is None and entry.command is None:
        return find_algorithm(entry.name, locate)
    # Late, since most experiments have no use for them.
    from rpray.custom.command import program_of
    from rpray.custom.function import function_in_file

    try:
        files = find_files(entry.files, base)
        if entry.command is not None:
            return program_of(entry.command, base, files, stop)
        return function_in_file(str(entry.python), base, files)
    except (InputError, OSError) as error:
        raise InputError(f"{locate(())}: {error}") from None
