"""Room on CPython's stack for code that nests deeply, as Numba does when it is imported and when it compiles."""

from collections.abc import Callable

_STACK_SLOTS = 70_000  # just over half a megabyte, so that CPython takes a whole one


def call_on_a_roomy_stack(function: Callable[[], object]) -> None:
    """CPython keeps frames in small chunks, and maps a new one for every call that crosses a chunk's end.

    Whether a hot loop lies just there depends on how deeply the calls nest, so any edit can add a tenth to the time.
    A huge frame gets a chunk with room for all that it calls.
    """

    def call() -> None:
        function()

    call.__code__ = call.__code__.replace(co_stacksize=_STACK_SLOTS)
    call()
