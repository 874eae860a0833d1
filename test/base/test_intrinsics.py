import sys

import numpy as np
import pytest

from test.support.kernels import Pair, scale_rows
from test.support.small_package import run_script, write_package

PRODUCT = """
import numpy as np
from moment_localizer.base.compiler import numba
kept = vars(numba.core.cgutils).pop("{name}", None)
from moment_localizer.base.intrinsics import borrowed, multiply_lanes
vars(numba.core.cgutils)["{name}"] = kept  # numba itself needs it.

@numba.njit
def multiply(left, right, out):
    left, right = borrowed((left, right))
    multiply_lanes(left, right, out, 1, 2)

left, right, out = np.arange(6.0).reshape(2, 3), np.arange(33.0).reshape(3, 11), np.zeros((2, 11))
multiply(left, right, out)
print(np.array_equal(out[1, 2:10], (left @ right)[1, 2:10]), np.count_nonzero(out))
"""


def test_borrowed_arrays_are_the_callers_own_and_are_neither_freed_nor_leaked():
    pair, source = Pair(np.zeros((2, 3)), 2.0), np.arange(3.0)
    scale_rows(pair, source)
    counts = sys.getrefcount(pair.rows), sys.getrefcount(source)
    for _ in range(9):
        scale_rows(pair, source)
    assert (sys.getrefcount(pair.rows), sys.getrefcount(source)) == counts
    np.testing.assert_array_equal(pair.rows, [[0, 20, 40]] * 2)


@pytest.mark.parametrize(("name", "slower"), [("unused", False), ("for_range", True)])
def test_a_numba_without_one_of_the_private_names_gives_the_same_result_and_a_warning(tmp_path, name, slower):
    write_package(tmp_path)
    done = run_script(tmp_path, PRODUCT.format(name=name))
    assert done.stdout == "True 8\n"
    assert done.stderr.count("the filters run slower") == slower
