"""How a kernel is compiled. Only an entry point becomes machine code: the kernels that it calls are linked into it."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler

from teleassign.kernels.cache import Locator

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


class _NoEngine:
    def set_env(self, name: str, environment: object) -> None:
        """A function without machine code has no address at which to store its environment."""


class _LinkedOnly(codegen.JITCodeLibrary):
    """Numba would optimise and assemble a kernel on its own, and then again inside each caller, at every depth."""

    codegen = _NoEngine()

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _CompilerOfCallees(compiler.Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), "kernel")


def _callee(function: Kernel, **options: object) -> Kernel:
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Kernel, numba.njit(pipeline_class=_CompilerOfCallees, **wrappers, **options)(function))


def kernel(function: Kernel) -> Kernel:
    """Compile a function that only other kernels call. It is cached inside its callers."""
    return _callee(function, error_model="numpy")


def leaf_kernel(function: Kernel) -> Kernel:
    """Like `kernel`, for one that makes no array: it need not count references to those that it is passed."""
    return _callee(function, error_model="numpy", _nrt=False)


def vector_kernel(function: Kernel) -> Kernel:
    """Like `leaf_kernel`, with the promise of no NaNs that lets a minimum use vector instructions."""
    return _callee(function, fastmath={"nnan", "nsz"}, _nrt=False)


def summing_kernel(function: Kernel) -> Kernel:
    """Like `vector_kernel`, and free to add in any order, which lets a sum use vector instructions."""
    return _callee(function, fastmath={"nnan", "nsz", "reassoc"}, _nrt=False)


def entry_point(function: Kernel) -> Kernel:
    """Compile a function that Python calls: cached on disk, and free of the interpreter lock."""
    with Locator.in_use():
        return cast(
            Kernel, numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
        )
