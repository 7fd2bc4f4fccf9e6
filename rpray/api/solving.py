"""Reading, solving, evaluating and running experiments, from Python."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from rpray.api.summaries import RunSummary
from rpray.execution.display import Display
from rpray.execution.experiment import run_experiment
from rpray.execution.single import evaluate_one, solve_one
from rpray.experiments.config import find_config, load_experiment
from rpray.experiments.plan import make_plan
from rpray.experiments.run_options import make_request, make_resources, make_stop
from rpray.experiments.validation import validate
from rpray.problem.checks import SomeIds
from rpray.problem.errors import InputError
from rpray.problem.instance import Instance
from rpray.readers.options import InputOptions
from rpray.readers.reading import read_file
from rpray.results.result import Result

PathLike = str | os.PathLike[str]


def read_instance(path: PathLike, *, name: str | None = None, **options: Any) -> Instance:
    """Read a file in any of the formats. `options` are the input options, such as weights= and columns=."""
    instance, remarks = read_file(_path(path, "path"), validate(InputOptions, options), name)
    for warning in remarks.warnings:
        warnings.warn(warning, stacklevel=2)
    return instance


def _path(value: PathLike, argument: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{argument}: found {value!r:.60}; it must be a path.")
    return Path(value)


def _settings(settings: Sequence[str] | None) -> list[str]:
    listed = [] if settings is None else [settings] if isinstance(settings, str) else settings
    if isinstance(listed, Mapping) or not isinstance(listed, Iterable):
        raise InputError(f"settings: found {settings!r:.60}; it must be a list of texts, each KEY=VALUE.")
    return [str(setting) for setting in listed]


def _instance(source: Instance | PathLike | ArrayLike, options: dict[str, Any]) -> Instance:
    if isinstance(source, str | os.PathLike):
        return read_instance(source, **options)
    allowed = (
        ()
        if isinstance(source, Instance)
        else ("weights", "site_ids", "client_ids", "leader_open", "follower_open", "name")
    )
    for option in options.keys() - set(allowed):
        raise InputError(
            f"{option}= is not an argument here. Input options go with a file, or where the Instance is made."
        )
    return source if isinstance(source, Instance) else Instance.from_matrix(source, **options)


def solve(
    instance: Instance | PathLike | ArrayLike,
    p: int,
    r: int,
    *,
    algorithm: str = "aco",
    seed: int = 1,
    time_limit: float | None = None,
    stop: Mapping[str, float] | None = None,
    parameters: Mapping[str, Any] | None = None,
    workers: int | None = None,
    ants_per_task: int | Literal["auto"] = "auto",
    address: str | None = None,
    **options: Any,
) -> Result:
    """Find where the leader should open p sites, given that the follower then opens r.

    `instance` is an Instance, a file with its input `options`, or distances with shape (sites, clients).
    `stop` may hold iterations, seconds, stall and target; `time_limit` is short for its seconds. The run
    happens in this process, unless `workers`, `ants_per_task` or `address` asks for Ray.
    """
    method, seed = make_request(algorithm, parameters or {}, make_stop(stop or {}, time_limit), seed)
    resources = make_resources(workers, ants_per_task)
    return solve_one(_instance(instance, options), p, r, method, seed, resources, address, Display())


def evaluate(
    instance: Instance | PathLike | ArrayLike,
    leader: SomeIds,
    r: int,
    *,
    time_limit: float | None = None,
    **options: Any,
) -> Result:
    """The follower's best reply with r sites to the leader's sites, which are given by id."""
    return evaluate_one(_instance(instance, options), leader, r, make_stop({}, time_limit), Display())


def run(
    config: PathLike,
    *,
    output: PathLike | None = None,
    data: PathLike | None = None,
    settings: Sequence[str] = (),
    workers: int | None = None,
    ants_per_task: int | Literal["auto"] | None = None,
    address: str | None = None,
) -> RunSummary:
    """Do the runs of an experiment that its output lacks. `settings` are KEY=VALUE, as for --set."""
    experiment, display = load_experiment(find_config(_path(config, "config")), _settings(settings)), Display()
    resources = make_resources(workers, ants_per_task, experiment.config)
    plan = make_plan(experiment, None if data is None else _path(data, "data"))
    for warning in plan.remarks.warnings:
        display.warn(warning)
    location = os.fspath(output or experiment.default_output)
    return RunSummary(location, *run_experiment(experiment, plan, location, resources, address, display))
