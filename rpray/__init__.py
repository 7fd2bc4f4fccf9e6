"""Competitive facility location: the discrete (r|p)-centroid problem.

The names in `__all__` are the whole public interface. They are imported on first use, so that the command
line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rpray.version import __version__

if TYPE_CHECKING:
    from rpray.answers.foresight import Foresight, MedianComparison
    from rpray.answers.result import Result
    from rpray.api.calibration import calibrate
    from rpray.api.campaigns import merge, status
    from rpray.api.comparison import compare
    from rpray.api.evaluator import Evaluator
    from rpray.api.experiments import PlanSummary, RunSummary, plan, run
    from rpray.api.figures import (
        interactive_map,
        plot_calibration,
        plot_convergence,
        plot_market,
        plot_profile,
        plot_shares,
        plot_steps,
        plot_time_to_target,
    )
    from rpray.api.instances import read_instance
    from rpray.api.solving import compare_with_median, evaluate, foresight, solve
    from rpray.api.stored import load_results, query, report
    from rpray.calibration.result import Calibration
    from rpray.experiments.merging import MergeSummary
    from rpray.problem.errors import InputError, RunFailedError
    from rpray.problem.generators import generate
    from rpray.problem.instance import Instance
    from rpray.reports.comparison import Comparison
    from rpray.reports.status import Status

__all__ = [
    "Calibration",
    "Comparison",
    "Evaluator",
    "Foresight",
    "InputError",
    "Instance",
    "MedianComparison",
    "MergeSummary",
    "PlanSummary",
    "Result",
    "RunFailedError",
    "RunSummary",
    "Status",
    "__version__",
    "calibrate",
    "compare",
    "compare_with_median",
    "evaluate",
    "foresight",
    "generate",
    "interactive_map",
    "load_results",
    "merge",
    "plan",
    "plot_calibration",
    "plot_convergence",
    "plot_market",
    "plot_profile",
    "plot_shares",
    "plot_steps",
    "plot_time_to_target",
    "query",
    "read_instance",
    "report",
    "run",
    "solve",
    "status",
]

_HOMES = {
    "api.calibration": ["calibrate"],
    "api.campaigns": ["merge", "status"],
    "api.comparison": ["compare"],
    "api.evaluator": ["Evaluator"],
    "api.experiments": ["PlanSummary", "RunSummary", "plan", "run"],
    "api.figures": [
        "interactive_map",
        "plot_calibration",
        "plot_convergence",
        "plot_market",
        "plot_profile",
        "plot_shares",
        "plot_steps",
        "plot_time_to_target",
    ],
    "api.instances": ["read_instance"],
    "api.solving": ["compare_with_median", "evaluate", "foresight", "solve"],
    "api.stored": ["load_results", "query", "report"],
    "calibration.result": ["Calibration"],
    "experiments.merging": ["MergeSummary"],
    "problem.errors": ["InputError", "RunFailedError"],
    "problem.generators": ["generate"],
    "problem.instance": ["Instance"],
    "reports.comparison": ["Comparison"],
    "reports.status": ["Status"],
    "answers.foresight": ["Foresight", "MedianComparison"],
    "answers.result": ["Result"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"rpray.{module}"), name)
    raise AttributeError(f"module 'rpray' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
