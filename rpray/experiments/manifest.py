"""What a results folder records about the experiment that was run into it."""

import importlib.metadata
import os
import platform
import re
from pathlib import PureWindowsPath
from typing import Any

from rpray.experiments.config import Experiment
from rpray.problem.errors import without_secrets
from rpray.readers.yaml_data import as_yaml
from rpray.version import __version__

_LIBRARIES = ("ray", "numba", "numpy", "pyarrow", "highspy")
_PRIVATE_KEYS = ("output", "data_source")  # they say only where things are kept


def describe_experiment(experiment: Experiment) -> dict[str, Any]:
    return {
        "name": experiment.path.stem,
        "description": _shareable(experiment.config.description),
        "config": as_yaml(
            _shareable({key: value for key, value in experiment.data.items() if key not in _PRIVATE_KEYS})
        ),
        "environment": {
            "rpray": __version__,
            "python": platform.python_version(),
            "system": f"{platform.system()} {platform.machine()}",
            "cores on the driver": str(os.cpu_count()),
            **{name: importlib.metadata.version(name) for name in _LIBRARIES},
        },
    }


def _shareable(value: Any) -> Any:
    """Results are passed on, so they hold no keys, and of an absolute path only the file's name."""
    if isinstance(value, dict):
        return {key: _shareable(_without_folders(entry) if key == "command" else entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_shareable(entry) for entry in value]
    if not isinstance(value, str):
        return value
    path = PureWindowsPath(value)  # which knows both kinds
    return without_secrets(path.name if path.root else value)


def _without_folders(command: Any) -> Any:
    return re.sub(r"(?<![^\s='\"])~?/[^\s'\"]*/", "", command) if isinstance(command, str) else command
