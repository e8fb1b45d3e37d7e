"""How a kernel is compiled. Python calls only the entry points; the other kernels are compiled into those."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
# Entry points, each with arguments of the types for which it is compiled.
Examples = dict[Any, tuple[Any, ...]]
# The options with which each kernel is compiled, by its Python function. They are part of its fingerprint.
OPTIONS: dict[Callable[..., Any], dict[str, Any]] = {}


def _register_callee(function: Kernel, **options: Any) -> Kernel:
    OPTIONS[function] = options
    return cast(Kernel, register_jitable(**options)(function))


def kernel(function: Kernel) -> Kernel:
    """Compile a function that only other kernels call. It is cached inside its callers."""
    return _register_callee(function, error_model="numpy")


def merged_kernel(function: Kernel) -> Kernel:
    """Like `kernel`, for one with a single caller and large callees. It becomes part of that caller.

    Numba optimises a function's callees again with each function above them, so one level less compiles sooner.
    """
    OPTIONS[function] = {"inline": "always"}
    return cast(Kernel, numba.njit(inline="always")(function))


def leaf_kernel(function: Kernel) -> Kernel:
    """Like `kernel`, for one in a hot loop.

    It is inlined into its callers, which lets Numba drop most of the reference counting on its arrays.
    """
    return _register_callee(function, error_model="numpy", forceinline=True)


def vector_kernel(function: Kernel) -> Kernel:
    """Like `leaf_kernel`, with the promise of no NaNs that lets a minimum use vector instructions."""
    return _register_callee(function, error_model="numpy", fastmath={"nnan", "nsz"}, forceinline=True)


def summing_kernel(function: Kernel) -> Kernel:
    """Like `vector_kernel`, and free to add in any order, which lets a sum use vector instructions."""
    return _register_callee(
        function, error_model="numpy", fastmath={"nnan", "nsz", "reassoc"}, forceinline=True
    )


class EntryPoint:
    """A kernel that Python calls.

    `loading.py` loads `cached` for one set of types, and then forbids it to compile any more. It then raises a
    TypeError for other types, and those are compiled in memory.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        OPTIONS[function] = {"nogil": True, "error_model": "numpy"}
        self.cached = numba.njit(**OPTIONS[function])(function)
        self._for_other_types = numba.njit(**OPTIONS[function])(function)

    def __call__(self, *arguments: object) -> Any:
        try:
            return self.cached(*arguments)
        except TypeError:
            return self._for_other_types(*arguments)


def entry_point(function: Kernel) -> Kernel:
    """Compile a function that Python calls. It runs free of the interpreter lock."""
    return cast(Kernel, EntryPoint(function))
