"""Gets kernels ready before a run's clock starts.

Compiling happens in a process of its own, which takes the compiler's memory with it and can be ended at any moment.
Of those on one machine, one compiles while the others wait.
"""

import contextlib
import gc
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path

from rpray.solvers.algorithms import evaluating_set, warm_up
from rpray.solvers.kernels.cache import cache_folder, damaged_files, remove_old_caches


def _marker(name: str) -> Path:
    return cache_folder() / f"{name}.ready"


def is_compiled(name: str) -> bool:
    return _marker(name).exists()


@contextlib.contextmanager
def compiler(names: Sequence[str]) -> Iterator[Callable[[], object]]:
    """Begins to compile these sets of kernels into the cache. Yields a function that waits for the end."""
    if not names:
        yield lambda: None
        return
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    words = [sys.executable, "-P", "-m", __name__, *names]
    with subprocess.Popen(words, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process.wait
        finally:
            process.kill()


@cache
def prepare(name: str) -> None:
    """Load a set of kernels. Should the compiler have failed, they compile here, and any error shows."""
    with compiler([] if is_compiled(name) else [name]) as wait:
        wait()
    try:
        warm_up(name)
    except Exception:  # unpickling a damaged file raises many kinds. Any other error comes again below
        _marker(name).unlink(missing_ok=True)
        with compiler([name]) as wait:
            wait()
        warm_up(name)


def _compile(names: Sequence[str]) -> None:
    from rpray.locking import lock

    gc.disable()  # the compiler makes millions of objects, and collecting them is a good part of its time
    with lock(cache_folder() / "compile.lock", wait=True):
        remove_old_caches()
        for path in damaged_files():
            path.unlink(missing_ok=True)
        for name in names:
            if not is_compiled(name):
                warm_up(name)
                _marker(name).touch()
                _marker(evaluating_set(name)).touch()


if __name__ == "__main__":
    _compile(sys.argv[1:])
