"""numba, imported in a way that a robot's other packages cannot break. No other module imports it."""

import contextlib
import operator
import os
import sys
from collections.abc import Iterator

from moment_localizer.base.errors import MomentLocalizerError


class CompilerError(MomentLocalizerError, ImportError):
    """numba is missing, or does not fit the packages beside it."""


@contextlib.contextmanager
def _hidden(name: str) -> Iterator[None]:
    """Meanwhile, importing this module fails as if it were not installed."""
    loaded = sys.modules.get(name)
    sys.modules[name] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules[name]
        if loaded is not None:
            sys.modules[name] = loaded


# numba builds on any coverage that it finds, and fails on the one that colcon brings on Ubuntu 24.04. It has
# a use for it only when asked to measure compiled code.
try:
    with contextlib.nullcontext() if os.environ.get("NUMBA_JIT_COVERAGE") == "1" else _hidden("coverage"):
        import numba
        import numba.extending
except Exception as error:  # A mismatched binary raises anything from OSError to SystemError.
    raise CompilerError(
        f"cannot load numba ({type(error).__name__}: {error}): run `pip install --upgrade numba`, with ROS's "
        "NumPy pinned as the README shows"
    ) from error

__all__ = ["CompilerError", "numba", "offers"]


def offers(*names: str) -> bool:
    """Whether this release of numba has all these dotted names, which are outside its public interface."""
    try:
        operator.attrgetter(*names)(numba)
    except AttributeError:
        return False
    return True
