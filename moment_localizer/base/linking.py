"""Machine code only for the kernels that Python calls.

numba optimises each kernel with all that it calls, makes machine code of that, and then does both again for
each caller. Here a kernel that another calls stops at LLVM's intermediate code, which the outermost kernel
links in and optimises once. This takes private parts of numba; `dispatchers` is None where they have changed.

numba also counts the references to an array atomically, which takes a tenth of a filter step. But a kernel
runs on one thread and shares no count, not even that of an argument, so here the counts are plain.
"""

import copy
import functools
import gc
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

from moment_localizer.base.compiler import numba, offers

_LIBRARY = (
    *("_optimize_final_module", "_finalize_specific", "_ensure_finalized", "_get_module_for_linking"),
    *("get_pointer_to_function", "serialize_using_bitcode", "serialize_using_object_code"),
)
_PRIVATE = (
    *(f"codegen.JITCodeLibrary.{name}" for name in _LIBRARY),
    *(f"codegen.JITCPUCodegen.{name}" for name in ("_library_class", "_add_module", "set_env")),
    *(f"registry.CPUDispatcher.{name}" for name in ("targetdescr", "_numba_type_", "add_overload")),
    *("registry.cpu_target.target_context._internal_codegen", "base.BaseContext.subtarget"),
)
_COUNTS = """
declare void @NRT_MemInfo_call_dtor(i8*)
define void @{name}(i8* %memory) noinline {{
  %is_borrowed = icmp eq i8* %memory, null
  br i1 %is_borrowed, label %done, label %count
count:
  %place = bitcast i8* %memory to {word}*
  %old = load {word}, {word}* %place
  %new = add {word} %old, {step}
  store {word} %new, {word}* %place
  %is_last = icmp eq {word} %new, 0
  br i1 %is_last, label %free, label %done
free:
  call void @NRT_MemInfo_call_dtor(i8* %memory)
  br label %done
done:
  ret void
}}
"""
_YOUNG = 200_000  # objects between garbage collections. At Python's 700 those take a tenth of a compilation.


class Dispatchers(NamedTuple):
    """Kinds of numba's dispatcher, each made as ``kind(function, {}, options)``.

    Attributes:
        entry: For Python to call. In a kernel it stands for what its ``make_callee`` returns.
        callee: For kernels to call. It has no machine code.
    """

    entry: type
    callee: type


@functools.cache
def dispatchers() -> Dispatchers | None:
    if getattr(numba.config, "DISABLE_JIT", False) or not offers(*(f"core.{name}" for name in _PRIVATE)):
        return None
    return Dispatchers(_entry_class(), _callee_class())


def _entry_class() -> type:
    from llvmlite.binding import parse_assembly

    class PlainCounts(numba.core.codegen.JITCodeLibrary):  # type: ignore[name-defined]
        def _optimize_final_module(self) -> None:
            super()._optimize_final_module()
            module, word = self._final_module, f"i{numba.config.MACHINE_BITS}"
            linked = [each for each in module.functions if each.linkage.name == "linkonce_odr"]
            used = {each.name for each in linked if len(list(each.arguments)) == 1}
            for name, step in ("NRT_incref", 1), ("NRT_decref", -1):
                if name in used:
                    plain = parse_assembly(_COUNTS.format(name=name, word=word, step=step))
                    plain.triple, plain.data_layout = module.triple, module.data_layout
                    module.link_in(plain)
                    module.get_function(name).linkage = "internal"

    codegen = copy.copy(numba.core.registry.cpu_target.target_context._internal_codegen)
    codegen._library_class = PlainCounts

    class Entry(numba.core.registry.CPUDispatcher):  # type: ignore[name-defined]
        make_callee: Callable[[], Any]
        targetdescr: Any = _target(codegen)

        @functools.cached_property
        def callee(self) -> Any:
            return self.make_callee()

        @property
        def _numba_type_(self) -> Any:
            return self.callee._numba_type_

        def compile(self, signature: Any) -> Any:
            thresholds = gc.get_threshold()
            gc.set_threshold(thresholds[0] and max(thresholds[0], _YOUNG))
            try:
                return super().compile(signature)
            finally:
                gc.set_threshold(*thresholds)

        def add_overload(self, result: Any) -> None:
            """Nothing links this code in, so the cache need keep only its name, which is quick to load."""
            name = result.fndesc.llvm_cpython_wrapper_name
            result.library._shared_module = parse_assembly(f'define void @"{name}"() {{ ret void }}')
            super().add_overload(result)

    return Entry


def _callee_class() -> type:
    core = numba.core

    class Library(core.codegen.JITCodeLibrary):  # type: ignore[name-defined]
        def _optimize_final_module(self) -> None:
            """Only let the linker drop the unused environments, each of which would have to be loaded."""
            for variable in self._final_module.global_variables:
                if variable.name.startswith("_ZN08NumbaEnv"):
                    variable.linkage = "linkonce_odr"

        def _finalize_specific(self) -> None:
            pass

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            return 0

        def serialize_using_object_code(self) -> Any:
            return self.serialize_using_bitcode()

    class Codegen(core.codegen.JITCPUCodegen):  # type: ignore[name-defined]
        _library_class = Library

        def _add_module(self, module: Any) -> None:
            pass

        def set_env(self, name: str, environment: Any) -> None:
            pass

    class Callee(core.registry.CPUDispatcher):  # type: ignore[name-defined]
        targetdescr: Any = _target(Codegen("numba.exec"))

    return Callee


def _target(codegen: Any) -> Any:
    """The processor, with this generator of code."""
    cpu = numba.core.registry.cpu_target
    context = cpu.target_context.subtarget(_internal_codegen=codegen)
    return SimpleNamespace(options=cpu.options, typing_context=cpu.typing_context, target_context=context)
