"""The one decorator through which every kernel is compiled.

Kernels must not take functions as arguments: those never hit a cache.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from moment_localizer.base.compiler import numba, offers
from moment_localizer.base.kernel_cache import attach, cache_folder

__all__ = ["cache_folder", "jit"]

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, which SIMD needs, but NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}
# This one only saves compile time, and numba does not document it.
if offers("core.cpu.CPUTargetOptions.no_cfunc_wrapper"):
    _OPTIONS["no_cfunc_wrapper"] = True


def jit(function: F) -> F:
    """Compile ``function`` at its first call, and keep the result on disk where that is possible."""
    kernel = numba.njit(**_OPTIONS)(function)
    if kernel is not function:
        attach(kernel, function)
    return cast(F, kernel)
