"""The environment variables and arguments that keep Ray quiet."""

import contextlib
import logging
import os
from collections.abc import Iterator, Mapping
from typing import Any

QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
_SET_BY_RAY = ("RAY_", "PYTHONBREAKPOINT")
SILENT: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.CRITICAL}


@contextlib.contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    """Sets these variables. Afterwards they are as before, and so are Ray's own. Other threads' changes stay."""
    before = dict(os.environ)
    os.environ.update(values)
    try:
        yield
    finally:
        rays_own = [name for name in [*os.environ, *before] if name.startswith(_SET_BY_RAY)]
        for name in {*values, *rays_own}:
            if name in before:
                os.environ[name] = before[name]
            else:
                os.environ.pop(name, None)
