"""How kernels are compiled.

Kernels allocate nothing: callers pass in every array. They are compiled without reference counting,
which would otherwise cost more than the work in the small ones.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np

from rpray.kernels import numba_internals
from rpray.kernels.cache import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, **numba_internals.kernel_options()}
_INNER_OPTIONS: dict[str, Any] = {**_OPTIONS, **numba_internals.inner_options()}

KERNELS: list[Any] = []
UNLINKABLE: list[Any] = []

# Casts for kernels. Numba unifies signed with unsigned numbers as floats, and compiles a function again for a
# literal argument; `signed` prevents both, and `flag` the second. An `unsigned` index spares the check for a negative
# one.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
flag: Callable[[Any], bool] = np.bool_  # type: ignore[assignment]
unsigned: Callable[[Any], int] = np.uint32  # type: ignore[assignment]


def kernel(function: _Function) -> _Function:
    """Compile a function that only Python calls, and cache it on disk."""
    compiled = linkable_kernel(function)
    numba_internals.cache_without_bitcode(compiled)
    UNLINKABLE.append(compiled)
    return compiled


def linkable_kernel(function: _Function) -> _Function:
    """As `kernel`, for one that other kernels call too. It takes longer to load."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous
    numba_internals.load_without_compiler(compiled)
    KERNELS.append(compiled)
    return compiled


class _Deferred:
    """A function that only kernels call. It gets its dispatcher when a caller is compiled.

    A start from the cache needs none of them, and there are hundreds.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function = function
        self._options = options

    @cached_property
    def dispatcher(self) -> Any:
        return numba.njit(**self._options)(self._function)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.dispatcher, name)


numba.extending.typeof_impl.register(_Deferred, lambda deferred, _: numba.typeof(deferred.dispatcher))


def _deferred(function: _Function, **options: Any) -> _Function:
    return cast(_Function, _Deferred(function, options))


def inner(function: _Function) -> _Function:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return _deferred(function, forceinline=False, **_INNER_OPTIONS)  # or it would inherit that from its first caller


def inline(function: _Function) -> _Function:
    """As `inner`, for a function so small that a call would cost more than its body."""
    return _deferred(function, forceinline=True, **_INNER_OPTIONS)


def approximate(function: _Function) -> _Function:
    """As `inline`, but sums of floats may be reordered and so vectorised. For results that prove nothing."""
    return _deferred(function, forceinline=True, fastmath={"reassoc", "contract", "nsz"}, **_INNER_OPTIONS)


def macro(function: _Function) -> _Function:
    """As `inline`, for a function that returns a slice, which one that is really called cannot."""
    return _deferred(function, inline="always", **_OPTIONS)


@macro
def indices(first: int, end: int) -> range:
    """A range whose numbers are known not to be negative, so that a loop over it can be vectorised."""
    return range(np.uint64(first), np.uint64(end))


@numba.extending.intrinsic
def stay_out_of_line(_typing: Any) -> Any:
    """Call it in an inner function that has many callers, to keep LLVM from copying that into each.

    LLVM counts every number of every argument as a reason to inline, and so copies even long functions of a game.
    """

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return numba.void(), generate


def by_game(function_for: Callable[[type], Callable[..., Any]]) -> Callable[..., Any]:
    """For kernels: the inner function that suits the class of the first argument, a game.

    The choice is made when the caller is compiled, so it costs nothing in a run.
    """

    def chosen(*arguments: Any) -> Any:
        raise TypeError("only kernels can call this")

    def choose(*types: Any) -> Any:
        function = function_for(types[0].instance_class)
        return lambda *arguments: function(*arguments)

    numba.extending.overload(chosen, jit_options={"forceinline": True, **_INNER_OPTIONS}, strict=False)(choose)
    return chosen
