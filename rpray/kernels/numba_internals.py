"""Every private name of Numba that rpray uses, each with its reason.

Numba may change any of them. Each use is therefore guarded: without it kernels give the same answers, more slowly.
"""

from types import SimpleNamespace
from typing import Any

import llvmlite.binding
import numba

_TESTED_VERSION = "0.68."


def _known(options: dict[str, Any]) -> dict[str, Any]:
    """Those of the options that this Numba has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def kernel_options() -> dict[str, Any]:
    """No reference counting, which costs more than the work in small kernels; and no wrapper for callers in C."""
    return _known({"_nrt": False, "no_cfunc_wrapper": True}) | _pipeline(is_inner=False)


def inner_options() -> dict[str, Any]:
    """For a function that only kernels call: no wrapper for Python, and no machine code of its own."""
    return _known({"no_cpython_wrapper": True}) | _pipeline(is_inner=True)


def load_without_compiler(kernel: Any) -> None:
    """Before it looks in its cache, Numba imports all that it can compile, and SciPy: a third of a short command."""
    if numba.__version__.startswith(_TESTED_VERSION):
        stored = kernel._cache

        def load_overload(signature: Any, context: Any) -> Any:
            with stored._guard_against_spurious_io_errors():
                return stored._load_overload(signature, context)

        stored.load_overload = load_overload


def cache_without_bitcode(kernel: Any) -> None:
    """Beside its machine code Numba stores a kernel's bitcode, for callers to link. Parsing that is most of loading.

    Its place is taken by empty functions of the same names, from which Numba learns what the machine code defines.
    """
    if numba.__version__.startswith(_TESTED_VERSION):
        reduce = kernel._cache._impl.reduce

        def reduce_to_machine_code(result: Any) -> tuple[Any, ...]:
            (name, kind, (machine_code, _)), *rest = reduce(result)
            symbols = result.fndesc.mangled_name, result.fndesc.llvm_cpython_wrapper_name
            empty = llvmlite.binding.parse_assembly(
                "".join(f'define void @"{own}"() {{ ret void }}' for own in symbols)
            )
            return (name, kind, (machine_code, empty.as_bitcode())), *rest

        kernel._cache._impl.reduce = reduce_to_machine_code


def _pipeline(is_inner: bool) -> dict[str, Any]:
    """Numba links, optimises and emits every function anew at each level of calls. Here its kernel does that, once."""
    if not numba.__version__.startswith(_TESTED_VERSION):
        return {}
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class KernelLibrary(JITCodeLibrary):
        """Links the inner functions at every depth, and optimises only the whole."""

        def add_linking_library(self, callee: Any) -> None:
            if callee not in self._linking_libraries:
                super().add_linking_library(callee)
                for indirect in getattr(callee, "unlinked_callees", ()):
                    self.add_linking_library(indirect)

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

    class InnerLibrary(KernelLibrary):
        """Holds one function's code as it was lowered."""

        @property
        def codegen(self) -> Any:
            return SimpleNamespace(set_env=lambda *_: None)

        def finalize(self) -> None:
            self.unlinked_callees = self._linking_libraries
            self._finalized = True

    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            library = InnerLibrary if is_inner else KernelLibrary
            self.state.library = library(self.state.targetctx.codegen(), function.__name__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return {"pipeline_class": Pipeline}
