"""Gets kernels ready before a run's clock starts.

Compiling happens in a process of its own, which takes the compiler's memory with it and can be ended at any moment.
Of those on one machine, one compiles while the others wait. With a second core, it has a helper compile the proofs
while it compiles the searches.
"""

import contextlib
import gc
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path

from rpray.execution.display import Display
from rpray.kernels.cache import cache_folder, damaged_files, remove_old_caches
from rpray.machine import usable_cores
from rpray.solvers.algorithms import EVALUATE, KernelSet
from rpray.solvers.warming import warm_up, warm_up_proofs, warm_up_search
from rpray.stack import call_on_a_roomy_stack


def _marker(kernels: KernelSet) -> Path:
    return cache_folder() / f"{kernels.name}, {kernels.rule}{', constrained' if kernels.is_constrained else ''}.ready"


def is_compiled(kernels: KernelSet) -> bool:
    return _marker(kernels).exists()


def compile_kernels(
    sets: Iterable[KernelSet], display: Display
) -> contextlib.AbstractContextManager[Callable[[], object]]:
    """Begin compiling what is not in the cache, so that Ray can start or sites be ranked meanwhile."""
    cold = [kernels for kernels in dict.fromkeys(sets) if not is_compiled(kernels)]
    if cold:
        names = ", ".join(dict.fromkeys(kernels.name for kernels in cold))
        display.say(f"Compiling kernels for {names}. This happens once, and takes a minute or so.")
    return compiler(cold, usable_cores())


@contextlib.contextmanager
def compiler(sets: Sequence[KernelSet], num_cores: int = 1) -> Iterator[Callable[[], object]]:
    """Begins to compile these sets of kernels into the cache. Yields a function that waits for the end."""
    if not sets:
        yield lambda: None
        return
    with _process("alone" if num_cores == 1 else "helped", sets) as process:
        yield process.wait


@contextlib.contextmanager
def _process(role: str, sets: Sequence[KernelSet]) -> Iterator[subprocess.Popen[bytes]]:
    import psutil

    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    words = [sys.executable, "-P", "-m", "rpray.execution.compiling", role, json.dumps(sets)]
    with subprocess.Popen(words, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                with contextlib.suppress(psutil.Error):
                    for helper in psutil.Process(process.pid).children():
                        helper.kill()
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


def _compile(sets: Sequence[KernelSet], may_have_help: bool = False) -> None:
    from rpray.locking import lock

    with lock(cache_folder() / "compile.lock", wait=True):
        remove_old_caches()
        for path in damaged_files():
            path.unlink(missing_ok=True)
        # One kind of game at a time: two processes must not add different signatures to one kernel's index at once.
        for proofs in dict.fromkeys(kernels._replace(name=EVALUATE.name) for kernels in sets):
            cold = [own for own in sets if own._replace(name=EVALUATE.name) == proofs and not is_compiled(own)]
            # Later on the search is mostly in the cache, and both would be at the same kernel.
            needs_help = may_have_help and cold and not is_compiled(proofs)
            if needs_help:
                with _process("helper", cold) as helper:
                    for kernels in cold:
                        warm_up_search(kernels)
                    helper.wait()  # rather than compile again what it is in the middle of
            for kernels in cold:
                warm_up(kernels)
                _marker(kernels).touch()
                _marker(proofs).touch()


def _main(role: str, sets_as_json: str) -> None:
    gc.disable()  # the compiler makes millions of objects, and collecting them is a good part of its time
    sets = [KernelSet(*fields) for fields in json.loads(sets_as_json)]
    if role == "helper":
        for kernels in sets:
            warm_up_proofs(kernels)
    else:
        _compile(sets, may_have_help=role == "helped")


if __name__ == "__main__":
    call_on_a_roomy_stack(lambda: _main(*sys.argv[1:]))
    os._exit(0)  # tearing those objects down would keep the user waiting
