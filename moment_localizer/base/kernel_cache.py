"""The disk cache of compiled kernels.

numba's own is keyed on the file that defines a function, so a caller would keep running the old code of a
callee edited elsewhere, and it needs a writable folder. Here the key covers every module of this package that
the kernel's module imports, directly or not, and a read-only folder is read. This takes private parts of
numba. Where they have changed, as where nothing is writable, kernels are compiled in memory.
"""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from moment_localizer.base.compiler import numba, offers

_SOURCE_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(r"^from (moment_localizer[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_NEVER_COMPILED = "moment_localizer.base.settings"  # Kernels get the values as arguments.

_problems: list[str] = []


def cache_folder() -> Path | None:
    """Where newly compiled kernels are kept, or None if no folder is writable."""
    return _folders()[0]


def cache_folders() -> list[Path]:
    """Where kernels are looked for: in `cache_folder`, then in the folders that are read-only."""
    writable, read_only = _folders()
    return [writable, *read_only] if writable else read_only


def cache_problem() -> str | None:
    """Why the next start will have to compile again what this process has so far, with the remedy."""
    return _problems[0] if _problems else None


def attach(kernel: Any, function: Callable[..., Any], variant: str) -> None:
    """Let a kernel made of ``function`` load and save its code, in files of its ``variant``."""
    if not _read_module(function.__module__):
        return
    try:
        if not hasattr(kernel, "_cache"):
            raise AttributeError("a kernel has no '_cache'")
        kernel._cache = _Caches(function, variant, type(kernel._cache))
    except Exception as error:  # There is no telling how another release differs.
        _problems.append(
            f"The cache does not work with numba {numba.__version__} ({error}), so the filter is compiled at "
            "every start: install an earlier numba, or a later moment_localizer"
        )


class _Caches:
    """One kernel's entries in all folders. A full disk or a damaged entry only costs a compilation."""

    def __init__(self, function: Callable[..., Any], variant: str, replaced: type) -> None:
        if unknown := [name for name in dir(replaced) if name[0] != "_" and not hasattr(_Caches, name)]:
            raise AttributeError(f"a cache now needs '{unknown[0]}'")
        self._all = [_open(folder, function, variant) for folder in cache_folders()]

    @property
    def cache_path(self) -> str | None:
        return self._all[0].cache_path if self._all else None

    def load_overload(self, *args: Any, **options: Any) -> Any:
        for cache in self._all:
            try:
                if (found := cache.load_overload(*args, **options)) is not None:
                    return found
            except Exception:  # Unpickling a damaged file can raise anything.
                continue
        return None

    def save_overload(self, *args: Any, **options: Any) -> None:
        if cache_folder() is None:
            _problems.append(
                "No cache folder is writable, so the filter is compiled at every start: set NUMBA_CACHE_DIR "
                "to a writable folder, or run `moment-localizer compile` before the disk is made read-only"
            )
            return
        try:
            try:
                self._all[0].save_overload(*args, **options)
            except OSError:
                raise
            except Exception:  # The index is damaged: start a new one.
                self.flush()
                self._all[0].save_overload(*args, **options)
        except Exception as error:
            _problems.append(
                f"Cannot write to the cache in {cache_folder()} ({error}), so the filter is compiled at "
                "every start: make room there, or set NUMBA_CACHE_DIR to another folder"
            )

    def flush(self) -> None:
        if cache_folder() is not None:
            self._all[0].flush()

    def enable(self) -> None:
        for cache in self._all:
            cache.enable()

    def disable(self) -> None:
        for cache in self._all:
            cache.disable()


def _open(folder: Path, function: Callable[..., Any], variant: str) -> Any:
    """numba's cache of one function, in a place and under a key of our choosing."""
    key = _source_key(function.__module__)
    path = f"{folder}/{function.__module__.partition('.')[2]}-{key}"
    cache = _cache_class(path, key, variant)(function)
    if cache.cache_path != path:  # numba's own key would serve stale code.
        raise AttributeError("it chooses its own folder")
    return cache


@functools.cache
def _cache_class(path: str, key: str, variant: str) -> type:
    caching = numba.core.caching

    class Locator(caching._CacheLocator):  # type: ignore[name-defined]
        def get_cache_path(self) -> str:
            return path

        def get_source_stamp(self) -> str:
            return key

        def get_disambiguator(self) -> str:
            return variant

        @classmethod
        def from_function(cls, *_: Any) -> "Locator":
            return cls()

    implementation = type(
        "Implementation", (caching.CompileResultCacheImpl,), {"_locator_classes": [Locator]}
    )
    members: dict[str, Any] = {"_impl_class": implementation}
    if offers("core.caching.Cache._load_overload", "core.runtime.rtsys.initialize"):
        members["load_overload"] = _load_at_once
    return type("Cache", (caching.FunctionCache,), members)


def _load_at_once(cache: Any, signature: Any, context: Any) -> Any:
    """numba would first import all that it can compile, and SciPy. Compiled code needs only the runtime."""
    numba.core.runtime.rtsys.initialize(numba.core.registry.cpu_target.target_context)
    return cache._load_overload(signature, context)


@functools.cache
def _folders() -> tuple[Path | None, list[Path]]:
    """The first folder that is writable, and those that can only be read."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    writable, read_only = None, []
    for base in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), home)):
        folder = Path(base, "moment_localizer")
        try:
            if writable is None:
                folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            writable = writable or folder
        except OSError:
            if os.path.isdir(folder):
                read_only.append(folder)
    return writable, read_only


@functools.cache
def _read_module(module: str) -> bytes:
    path = os.path.join(_SOURCE_ROOT, *module.split("."))  # pathlib would take longer than the reading.
    for file in (f"{path}.py", f"{path}/__init__.py"):
        if os.path.isfile(file):
            return Path(file).read_bytes()
    return b""


@functools.cache
def _imports(module: str) -> set[str]:
    """The modules of this package that one imports, or imports from."""
    names = set()
    for source, items in _IMPORT.findall(_read_module(module).decode()):
        names |= {source, *(f"{source}.{item}" for item in re.findall(r"\w+", items))}
    return {name for name in names if not name.startswith(_NEVER_COMPILED) and _read_module(name)}


def _sources(module: str) -> set[str]:
    """The module, and all that it imports from this package, directly or not."""
    found, queue = {module}, [module]
    while queue:
        imported = _imports(queue.pop()) - found
        found |= imported
        queue.extend(imported)
    return found


@functools.cache
def _digest(module: str) -> bytes:
    return hashlib.sha256(_read_module(module)).digest()


@functools.cache
def _source_key(module: str) -> str:
    sources = b"".join(map(_digest, sorted(_sources(module))))
    return hashlib.sha256(sources + numba.__version__.encode()).hexdigest()[:16]
