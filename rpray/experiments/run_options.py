"""What a user asks of a run, checked in the same way for the command line, configs and Python."""

import dataclasses
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from rpray.custom.code import CustomAlgorithm
from rpray.options import PathLike, Placement, SomeIds
from rpray.problem.checks import checked_path
from rpray.problem.data import ProblemData
from rpray.problem.errors import InputError, suggest
from rpray.problem.plans.options import check_given_counts
from rpray.readers.validation import Locate, dotted, validate
from rpray.readers.yaml_data import typed
from rpray.solvers.algorithms import ALGORITHMS, EVALUATE, SEARCHES, Algorithm, Method
from rpray.solvers.exact.start import StartParameters, find_placement, name_placement
from rpray.solvers.search.settings import Count, Seed, Settings, Size
from rpray.solvers.search.stopping import Stop


def _ants_per_task(value: Any) -> Any:
    if value != "auto" and not (re.fullmatch(r"[0-9]{1,9}", str(value)) and int(value) >= 1):
        raise ValueError("it must be auto or a whole number, 1 or more")
    return value


class Resources(Settings):
    """How widely to run. None of it changes an answer."""

    workers: Size | None = None
    ants_per_task: Annotated[Literal["auto"] | Count, BeforeValidator(_ants_per_task)] = "auto"
    cores_per_run: Size | None = None  # at most


class _Seeded(Settings):
    seed: Seed


class _Threaded(Settings):
    threads: Size | None


def _checked_mapping(value: Any, name: str) -> dict[str, Any]:
    if not isinstance(value, Mapping | None):
        raise InputError(f"{name}: found {value!r:.60}; it must be a mapping of names to values.")
    return dict(value or {})


def make_resources(workers: int | None, ants_per_task: int | str | None, base: Resources | None = None) -> Resources:
    base = base or Resources()
    given = {
        "workers": base.workers if workers is None else workers,
        "ants_per_task": base.ants_per_task if ants_per_task is None else ants_per_task,
        "cores_per_run": base.cores_per_run,
    }
    return validate(Resources, given)


def make_stop(rules: Mapping[str, float | None] | None, time_limit: float | None) -> Stop | None:
    """None if no rule is given, which leaves the algorithm's own."""
    given = {name: value for name, value in _checked_mapping(rules, "stop").items() if value is not None}
    if time_limit is not None:
        given["seconds"] = time_limit
    return validate(Stop, given, lambda key: dotted(("stop", *key))) if given else None


def find_algorithm(name: Any, locate: Locate = dotted) -> Algorithm:
    """One of ours."""
    named = ALGORITHMS | SEARCHES
    if not isinstance(name, str) or name not in named:
        is_own = ".py" in str(name)
        advice = "Name your own function as python: FILE:FUNCTION." if is_own else suggest(str(name), named)
        raise InputError(f"{locate(())}: unknown algorithm {name!r}. {advice}".removeprefix(": "))
    return named[name]


def make_method(
    algorithm: Algorithm | str,
    parameters: Mapping[str, Any] | None,
    stop: Stop | None,
    label: str | None = None,
    locate: Locate = dotted,
    more_keys: Iterable[str] = (),
    writes_certificate: bool = False,
) -> Method:
    algorithm = algorithm if isinstance(algorithm, Algorithm) else find_algorithm(algorithm, locate)
    given = _checked_mapping(parameters, "parameters")
    if isinstance(algorithm, CustomAlgorithm):
        _check_names(algorithm, given, locate)
        given, label = typed(given), label or algorithm.label
    checked = validate(algorithm.parameters, given, locate, more_keys)
    return Method(algorithm, label or algorithm.name, checked, stop or algorithm.default_stop, writes_certificate)


def _check_names(algorithm: CustomAlgorithm, given: Mapping[str, Any], locate: Locate) -> None:
    known = algorithm.parameter_names
    for name in given:
        if known is not None and name not in known:
            advice = suggest(str(name), known) if known else "It takes none."
            raise InputError(f"{locate((name,))}: {algorithm.label} has no parameter {name!r}. {advice}")
    for name in algorithm.required:
        if name not in given:
            raise InputError(f"{locate(())}: {algorithm.label} needs the parameter {name!r}.".removeprefix(": "))


def _algorithm_for_solve(given: str | Callable[..., object], is_on_ray: bool) -> Algorithm:
    if not callable(given) and not (isinstance(given, str) and (":" in given or given.endswith(".py"))):
        return find_algorithm(given)
    from rpray.custom.function import function_in_file, given_function  # late, since most runs have no use for it

    return given_function(given, travels=is_on_ray) if callable(given) else function_in_file(given, Path())


class SingleRun(NamedTuple):
    """All that is asked of one run but its instance, and p and r."""

    method: Method
    seed: int
    resources: Resources = Resources()
    address: str | None = None
    threads: int | None = None
    certificate: Path | None = None  # where to write it
    purpose: str = ""  # of a run that is not the one asked for. Its lines of progress say so

    @property
    def is_on_ray(self) -> bool:
        return bool(self.address) or self.resources != Resources()


def make_single_run(
    p: int | None,
    r: int | None,
    *,
    algorithm: str | Callable[..., object],
    seed: int,
    time_limit: float | None,
    stop: Mapping[str, float | None] | None,
    parameters: Mapping[str, Any] | None,
    threads: int | None,
    workers: int | None,
    ants_per_task: int | str,
    address: str | None,
    certificate: PathLike | None,
) -> SingleRun:
    """Checks all arguments of `solve` that can be checked before the instance is read, which may take long."""
    check_given_counts(p=p, r=r)
    resources = make_resources(workers, ants_per_task)
    found = _algorithm_for_solve(algorithm, is_on_ray=bool(address) or resources != Resources())
    method = make_method(found, parameters, make_stop(stop, time_limit), writes_certificate=certificate is not None)
    if certificate is not None and algorithm != "exact":
        raise InputError(
            f"certificate: {method.label} writes none. Choose the algorithm exact, or certify what one placement keeps "
            "with evaluate."
        )
    run = SingleRun(
        method=method,
        seed=validate(_Seeded, {"seed": seed}).seed,
        resources=resources,
        address=checked_address(address),
        threads=validate(_Threaded, {"threads": threads}).threads,
        certificate=_checked_certificate(certificate),
    )
    if run.is_on_ray and threads:
        raise InputError("threads is for a run in this process. On Ray, workers sets the cores; give one of them.")
    return run


def make_evaluation(
    r: int | None,
    *,
    time_limit: float | None,
    workers: int | None,
    address: str | None,
    certificate: PathLike | None = None,
) -> SingleRun:
    """The same for `evaluate`. Its placement is added once the sites are known."""
    check_given_counts(r=r)
    return SingleRun(
        evaluation_method(make_stop({}, time_limit), writes_certificate=certificate is not None),
        seed=0,
        resources=make_resources(workers, None),
        address=checked_address(address),
        certificate=_checked_certificate(certificate),
    )


def evaluation_method(stop: Stop | None, writes_certificate: bool = False) -> Method:
    return Method(EVALUATE, EVALUATE.name, StartParameters(), stop or EVALUATE.default_stop, writes_certificate)


def evaluation_of(
    instance: ProblemData, leader: Placement, closed: SomeIds, method: Method
) -> tuple[ProblemData, int, Method]:
    """The instance, p and the method with which `evaluate` values this plan."""
    opened, gone = find_placement(instance, leader, "leader"), instance.find_sites(closed, "closed")
    if len(gone) or instance.has_constraints:
        instance = instance.with_options({"closed": instance.name_sites(gone)})
        if both := instance.name_sites(np.intersect1d(gone, instance.terms.stores[opened])):
            raise InputError(f"closed: the plan converts store {both[0]!r}, and a converted store is not also closed.")
    sites = name_placement(instance, opened)
    return instance, len(sites), dataclasses.replace(method, parameters=StartParameters(start=sites))


def _checked_certificate(certificate: PathLike | None) -> Path | None:
    """Before the proof, whose time would be lost to a file that cannot be written."""
    if certificate is None:
        return None
    path = checked_path(certificate, "certificate")
    if path.is_dir():
        raise InputError(f"certificate: {path} is a folder. Name a file, such as proof.jsonl.gz.")
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"certificate: {path} cannot be written, since {folder} is no folder that you may write to.")
    return path


def checked_address(address: str | None) -> str | None:
    if not isinstance(address, str | None):
        raise InputError(f"address: found {address!r:.60}; it must be text, such as 'HOST:PORT'.")
    return address
