"""What a results folder records about the experiment that was run into it."""

import importlib.metadata
import os
import platform
from typing import Any

from rpray.experiments.config import Experiment
from rpray.experiments.plan import Plan
from rpray.version import __version__

_LIBRARIES = ("ray", "numba", "numpy", "pyarrow", "highspy")


def describe_experiment(experiment: Experiment, plan: Plan) -> dict[str, Any]:
    return {
        "name": experiment.path.stem,
        "description": experiment.config.description,
        "config": experiment.text,
        "settings": list(experiment.settings),
        "references": plan.references,
        "environment": {
            "rpray": __version__,
            "python": platform.python_version(),
            "system": f"{platform.system()} {platform.machine()}",
            "cores on the driver": str(os.cpu_count()),
            **{name: importlib.metadata.version(name) for name in _LIBRARIES},
        },
    }
