"""Has the kernels of some runs compiled, and tells the user why that takes time."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager

from rpray.execution.display import Display
from rpray.solvers.compiling import compiler, is_compiled


def compile_kernels(names: Iterable[str], display: Display) -> AbstractContextManager[Callable[[], object]]:
    """Begin compiling what is not in the cache, so that Ray can start or sites be ranked meanwhile."""
    cold = sorted(name for name in set(names) if not is_compiled(name))
    if cold:
        display.say(f"Compiling kernels for {', '.join(cold)}. This happens once, and takes up to a minute.")
    return compiler(cold)
