"""Competitive facility location: the discrete (r|p)-centroid problem.

The names in `__all__` are the whole public interface. They are imported on first use, so that the command
line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rpray.version import __version__

if TYPE_CHECKING:
    from rpray.api.figures import plot_convergence, plot_market, plot_time_to_target
    from rpray.api.solving import evaluate, read_instance, run, solve
    from rpray.api.stored import load_results, query
    from rpray.api.summaries import RunSummary
    from rpray.problem.errors import InputError
    from rpray.problem.generators import generate
    from rpray.problem.instance import Instance
    from rpray.results.result import Result

__all__ = [
    "InputError",
    "Instance",
    "Result",
    "RunSummary",
    "__version__",
    "evaluate",
    "generate",
    "load_results",
    "plot_convergence",
    "plot_market",
    "plot_time_to_target",
    "query",
    "read_instance",
    "run",
    "solve",
]

_HOMES = {
    "api.figures": ("plot_convergence", "plot_market", "plot_time_to_target"),
    "api.solving": ("evaluate", "read_instance", "run", "solve"),
    "api.stored": ("load_results", "query"),
    "api.summaries": ("RunSummary",),
    "problem.errors": ("InputError",),
    "problem.generators": ("generate",),
    "problem.instance": ("Instance",),
    "results.result": ("Result",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"rpray.{module}"), name)
    raise AttributeError(f"module 'rpray' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
