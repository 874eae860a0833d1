"""Two things that kernels need for speed, and that numba cannot be told in Python. Both are plain LLVM.

They take private parts of numba. With a release that lacks one, slower Python takes their place.
"""

import warnings
from collections.abc import Callable
from typing import Any

from moment_localizer.base.compiler import numba, offers

LANES = 8
"""Doubles in one vector. LLVM splits it where the processor's are narrower, as on ARM."""

types = numba.types
_HELPERS = ("alloca_once_value", "create_struct_proxy", "for_range", "get_item_pointer", "get_null_value")


def _numba_fits() -> bool:
    names = "core.base.BaseContext.make_array", "core.datamodel.default_manager"
    if not offers(*names, *(f"core.cgutils.{name}" for name in _HELPERS)):
        return False
    matrix = types.float64[:, ::1]
    fields = getattr(numba.core.datamodel.default_manager[matrix], "_fields", ())
    proxy = numba.core.cgutils.create_struct_proxy(matrix)
    return {"meminfo", "shape"} <= set(fields) and hasattr(proxy, "_getvalue")


_FITS = _numba_fits()


def _intrinsic(slower: Callable[..., Any]) -> Callable[[Any], Any]:
    """Kernels call what this decorates without its first argument, or else they call ``slower``."""
    if _FITS:
        return numba.extending.intrinsic
    warnings.warn(
        f"numba {numba.__version__} has changed inside, so the filters run slower: install an earlier numba, "
        "or a later moment_localizer",
        RuntimeWarning,
        stacklevel=1,
    )
    return lambda _: numba.extending.register_jitable(slower)


def _multiply_each(left: Any, right: Any, out: Any, i: int, j: int) -> None:
    for column in range(j, j + LANES):
        total = 0.0
        for k in range(len(right)):
            total += left[i, k] * right[k, column]
        out[i, column] = total


@_intrinsic(_multiply_each)
def multiply_lanes(_typing: Any, left: Any, right: Any, out: Any, i: Any, j: Any) -> Any:
    """``out[i, j : j + LANES] = sum_k left[i, k] right[k, j : j + LANES]``, for C-ordered float matrices.

    The sum stays in a register. A loop that LLVM vectorises by itself pays off only on rows several times
    as long as a grid's axis.
    """
    if not all(matrix.layout == "C" and matrix.dtype == types.float64 for matrix in (left, right, out)):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        from llvmlite import ir  # Not before numba, whose import tells what is missing.

        cgutils = numba.core.cgutils
        kinds, (row, column) = signature.args[:3], values[3:]
        arrays = [
            context.make_array(kind)(context, builder, v) for kind, v in zip(kinds, values, strict=False)
        ]
        vector, lane = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)

        def address(matrix: int, *index: Any) -> Any:
            return cgutils.get_item_pointer(context, builder, kinds[matrix], arrays[matrix], index)

        total = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, builder.extract_value(arrays[1].shape, 0)) as loop:
            factor = builder.insert_element(vector(None), builder.load(address(0, row, loop.index)), lane(0))
            factors = builder.shuffle_vector(factor, factor, ir.VectorType(lane, LANES)(None))
            terms = builder.load(
                builder.bitcast(address(1, loop.index, column), vector.as_pointer()), align=8
            )
            builder.store(builder.fadd(builder.load(total), builder.fmul(factors, terms)), total)
        builder.store(builder.load(total), builder.bitcast(address(2, row, column), vector.as_pointer()), 8)

    return types.none(left, right, out, types.intp, types.intp), generate


def borrowed(value: Any) -> Any:
    """The same array, or tuple with arrays in it; in a kernel, without reference counts.

    numba counts, atomically, each array of a tuple at every call and for every row that is taken of it. That
    can cost a quarter of a filter step. Borrow only a kernel's own arguments, which its caller keeps alive,
    and return no part of them.
    """
    return value


@numba.extending.type_callable(borrowed)
def _type_of_borrowed(_: Any) -> Any:
    return lambda value: value


@numba.extending.lower_builtin(borrowed, types.Any)
def _lower_borrowed(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    def strip(kind: Any, item: Any) -> Any:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, item)
            array.meminfo = numba.core.cgutils.get_null_value(array.meminfo.type)
            return array._getvalue()
        for place, part in enumerate(getattr(kind, "types", ())):  # Those of a tuple.
            item = builder.insert_value(item, strip(part, builder.extract_value(item, place)), place)
        return item

    if _FITS:
        return strip(signature.args[0], values[0])
    return context.compile_internal(builder, lambda value: value, signature, values)
