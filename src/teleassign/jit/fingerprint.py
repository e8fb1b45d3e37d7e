"""The key of a part's machine code. It is taken from the functions in memory, which are what would be compiled.

The files on disk may have changed since they were imported. And Numba's own check of an entry point's file misses
a change in a kernel that another file defines.
"""

import hashlib
import sys
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite.binding
import numba
from numba.extending import is_jitted

from teleassign.jit.compiling import OPTIONS, EntryPoint


def fingerprint(entry_points: Iterable[EntryPoint]) -> str:
    """A hash of these entry points, of all that they use, and of the compiler and the processor."""
    host = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()
    target = numba.config.CPU_NAME, numba.config.CPU_FEATURES, numba.config.BOUNDSCHECK
    descriptions = [repr((sys.version, numba.__version__, host, target))]
    seen: set[int] = set()
    for entry_point in entry_points:
        descriptions += _describe(entry_point.function, seen)
    return hashlib.sha256(repr(descriptions).encode()).hexdigest()[:16]


def _describe(value: Any, seen: set[int]) -> Iterator[str]:
    """Describe a global that a kernel uses: another kernel, a named tuple's class, a module or a constant."""
    if is_jitted(value):
        yield from _describe(value.py_func, seen)
    elif isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
        if id(value) not in seen:
            seen.add(id(value))
            yield repr(value.__defaults__)
            yield repr([(name, _in_order(option)) for name, option in OPTIONS.get(value, {}).items()])
            yield from _describe_code(value.__code__, value.__globals__, seen)
    elif isinstance(value, type):
        yield repr((value.__module__, value.__qualname__, getattr(value, "_fields", None)))
    elif isinstance(value, ModuleType):
        yield f"{value.__name__} {getattr(value, '__version__', '')}"
    else:
        yield repr(_in_order(value))


def _describe_code(code: CodeType, namespace: dict[str, Any], seen: set[int]) -> Iterator[str]:
    yield repr((code.co_code, code.co_names, code.co_argcount, code.co_firstlineno))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _describe_code(constant, namespace, seen)
        else:
            yield repr(_in_order(constant))
    for name in code.co_names:
        if name in namespace:
            yield from _describe(namespace[name], seen)


def _in_order(value: Any) -> Any:
    """Sort a set, whose order differs from one process to the next. Other values stay as they are."""
    return sorted(value) if isinstance(value, set | frozenset) else value
