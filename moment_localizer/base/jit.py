"""The one decorator through which every kernel is compiled.

Kernels must not take functions as arguments: those never hit a cache.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

from moment_localizer.base.compiler import numba, offers
from moment_localizer.base.kernel_cache import attach, cache_folder
from moment_localizer.base.linking import dispatchers

__all__ = ["Pinned", "cache_folder", "inner", "jit", "uncompiled"]

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, which SIMD needs, but NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}
# These two only save compile time, and numba does not document them.
if offers("core.cpu.CPUTargetOptions.no_cfunc_wrapper"):
    _OPTIONS["no_cfunc_wrapper"] = True
_INNER_OPTIONS = dict(_OPTIONS)
if offers("core.cpu.CPUTargetOptions.no_cpython_wrapper"):
    _INNER_OPTIONS["no_cpython_wrapper"] = True


def jit(function: F) -> F:
    """Compile ``function`` at its first call, and keep the result on disk where that is possible."""
    kinds = dispatchers()
    kernel = _kernel(function, _OPTIONS, kinds and kinds.entry, "entry" if kinds else "0")
    if kinds:
        kernel.make_callee = lambda: inner(function)
    return cast(F, kernel)


def inner(function: F) -> F:
    """As `jit`, for a kernel that Python must never call. It cannot print."""
    kinds = dispatchers()
    return cast(F, _kernel(function, _INNER_OPTIONS, kinds and kinds.callee, "inner" if kinds else "0"))


def _kernel(function: Any, options: dict[str, Any], kind: type | None, variant: str) -> Any:
    kernel = kind(function, {}, {**options, "nopython": True}) if kind else numba.njit(**options)(function)
    if kernel is not function:
        attach(kernel, function, variant)
    return kernel


class Pinned:
    """A kernel for a caller whose arguments keep the types, and the arrays the layouts, of its first call.

    numba works out the types at every call, which for named tuples takes longer than a small kernel runs.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel, self._entry = kernel, None if numba.extending.is_jitted(kernel) else kernel

    def __call__(self, *arguments: Any) -> Any:
        if self._entry is None:
            self._entry = self._kernel.compile(tuple(map(numba.typeof, arguments)))
        return self._entry(*arguments)


def uncompiled(function: Any) -> Any:
    """A function that could be a kernel, to be run by Python with each kernel that it names `Pinned`."""
    kernels = {
        name: Pinned(item) for name, item in function.__globals__.items() if numba.extending.is_jitted(item)
    }
    return FunctionType(function.__code__, function.__globals__ | kernels, closure=function.__closure__)
