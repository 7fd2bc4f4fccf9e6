"""Gets kernels ready before a run's clock starts.

Compiling happens in a process of its own, which takes the compiler's memory with it and can be ended at any moment.
Of those on one machine, one compiles while the others wait.
"""

import contextlib
import gc
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path

from rpray.solvers.algorithms import EVALUATE, KernelSet, warm_up
from rpray.solvers.kernels.cache import cache_folder, damaged_files, remove_old_caches
from rpray.stack import call_on_a_roomy_stack


def _marker(kernels: KernelSet) -> Path:
    return cache_folder() / f"{kernels.name}, {kernels.rule}.ready"


def is_compiled(kernels: KernelSet) -> bool:
    return _marker(kernels).exists()


@contextlib.contextmanager
def compiler(sets: Sequence[KernelSet]) -> Iterator[Callable[[], object]]:
    """Begins to compile these sets of kernels into the cache. Yields a function that waits for the end."""
    if not sets:
        yield lambda: None
        return
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    words = [sys.executable, "-P", "-m", __name__, json.dumps(sets)]
    with subprocess.Popen(words, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process.wait
        finally:
            process.kill()


def prepare(sets: Sequence[KernelSet]) -> None:
    """Load them. Should the compiler have failed, they compile here, and any error shows."""
    for kernels in sets:
        _load(kernels)


@cache
def _load(kernels: KernelSet) -> None:
    with compiler([] if is_compiled(kernels) else [kernels]) as wait:
        wait()
    try:
        warm_up(kernels)
    except Exception:  # unpickling a damaged file raises many kinds. Any other error comes again below
        _marker(kernels).unlink(missing_ok=True)
        with compiler([kernels]) as wait:
            wait()
        warm_up(kernels)


def _compile(sets: Sequence[KernelSet]) -> None:
    from rpray.locking import lock

    gc.disable()  # the compiler makes millions of objects, and collecting them is a good part of its time
    with lock(cache_folder() / "compile.lock", wait=True):
        remove_old_caches()
        for path in damaged_files():
            path.unlink(missing_ok=True)
        for kernels in sets:
            if not is_compiled(kernels):
                warm_up(kernels)
                _marker(kernels).touch()
                _marker(kernels._replace(name=EVALUATE)).touch()


if __name__ == "__main__":
    call_on_a_roomy_stack(lambda: _compile([KernelSet(*fields) for fields in json.loads(sys.argv[1])]))
    os._exit(0)  # tearing the compiler's objects down would keep the user waiting
