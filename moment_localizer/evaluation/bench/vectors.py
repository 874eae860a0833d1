"""Whether the loops over nodes and particles were compiled to vector instructions, on this processor."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from moment_localizer.base.compiler import numba
from moment_localizer.base.settings import Settings
from moment_localizer.filters.robot.grids import transformed
from moment_localizer.filters.robot.update import expect, normalise, residuals_at
from moment_localizer.models.calibration import prior_sensors
from moment_localizer.models.layout import Layout
from moment_localizer.models.measurements import ranges
from moment_localizer.models.measurements.reading import READING, Sight
from moment_localizer.models.motions.increment import Transition, move_points
from moment_localizer.models.noise import weigh
from moment_localizer.models.state import change_to_points
from moment_localizer.moments.family import Family
from moment_localizer.moments.fit import _hessian, _residual
from moment_localizer.moments.linalg import multiply
from moment_localizer.moments.polynomials import moments_at, polynomial_at

_VECTOR_LOOP = re.compile(r"^(?:vector|for)\.body[\w.]*:.*?^\s+br ", re.MULTILINE | re.DOTALL)
_VECTOR_ARITHMETIC = re.compile(r"= f(?:mul|div|add|sub) [a-z ]*<(?:vscale x )?(\d+) x double>")
_PACKED = re.compile(
    r"^\s*(?:v?(?:mul|div|sqrt|add|sub|fn?m(?:add|sub)\d+)pd\s"  # x86-64
    r"|f(?:mul|div|sqrt|add|sub|ml[as]|mad)(?:\.2d\s|\s+(?:v\d+\.2d|z\d+\.d)))",  # NEON and SVE
    re.MULTILINE,
)


def inspect(kernel: Any, *arguments: Any) -> dict[str, int]:
    """Compile a kernel again for such arguments, since cached code cannot be read, and count what is in it.

    Returns:
        ``loops`` that compute on vectors, the most ``lanes`` of one, and the ``instructions`` in the assembly
        that compute on packed doubles. All three leave out the kernels that this one calls without inlining.
    """
    signature, name = tuple(map(numba.typeof, arguments)), kernel.py_func.__name__
    fresh = numba.jit(**kernel.targetoptions)(kernel.py_func)
    fresh.compile(signature)
    symbol = fresh.overloads[signature].fndesc.mangled_name
    code = _between(fresh.inspect_llvm(signature), rf"^define [^\n]*@\"?{re.escape(symbol)}", r"^}")
    assembly = _between(
        fresh.inspect_asm(signature), rf"^\"?_?{re.escape(symbol)}\"?:", r"^\.?Lfunc_end|\.globl"
    )
    if not (code and assembly):
        raise RuntimeError(f"the compiled code of {name} was not found")
    lanes = [
        int(found[1]) for loop in _VECTOR_LOOP.findall(code) if (found := _VECTOR_ARITHMETIC.search(loop))
    ]
    return {
        "loops": len(lanes),
        "lanes": max(lanes, default=1),
        "instructions": len(_PACKED.findall(assembly)),
    }


def _between(text: str, begin: str, end: str) -> str:
    found = re.search(f"{begin}(.*?)(?:{end})", text, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


def hot_kernels() -> Iterator[tuple[Any, ...]]:
    """Each kernel that a tracking step runs over all points, with arguments of the types that it is given."""
    vector, matrix, tables = np.zeros(3), np.zeros((3, 3)), Family(3, 4, "default", nodes=9).tables
    exponents, layout, reading = tables.exponents, Layout(Settings(), 1), np.zeros(1, READING)[0]
    model, expected = layout.model, expect(prior_sensors(Settings(), layout), reading)
    yield multiply, matrix, matrix, matrix
    yield polynomial_at, exponents, vector, matrix
    yield moments_at, exponents, matrix, vector
    yield _residual, tables, vector, matrix, vector, vector
    yield _hessian, tables, vector, vector
    yield transformed, matrix, vector, vector, matrix, matrix
    yield move_points, vector, matrix, Transition(vector, matrix, matrix, matrix, matrix), matrix, vector
    yield ranges.residuals, matrix, vector, reading, Sight(*[0.0] * len(Sight._fields))
    yield residuals_at, matrix, vector, expected, reading
    yield weigh, model.noises[0], model.parts[0], 0.0, 0.0, 0.0, vector, vector, vector, vector
    yield change_to_points, vector, matrix, matrix, vector, vector
    yield normalise, vector, 0.0, vector


def measure() -> dict[str, dict[str, int]]:
    """What `inspect` finds in each of the `hot_kernels`."""
    return {kernel.py_func.__name__: inspect(kernel, *arguments) for kernel, *arguments in hot_kernels()}
