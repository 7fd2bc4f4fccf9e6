"""Room on the stack for deeply nested calls, as in imports and in Numba's compiler."""

from collections.abc import Callable

_STACK_SLOTS = 70_000  # just over half a megabyte, so that CPython takes a whole one


def call_on_a_roomy_stack(function: Callable[[], object]) -> None:
    """CPython keeps frames in small chunks, and maps a new one for every call that crosses a chunk's end.

    Deep nesting puts hot loops just there, thousands of times. A huge frame gets a chunk with room for them all.
    """

    def call() -> None:
        function()

    call.__code__ = call.__code__.replace(co_stacksize=_STACK_SLOTS)
    call()
