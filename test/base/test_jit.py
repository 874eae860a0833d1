import numpy as np

from moment_localizer.base.jit import Pinned, uncompiled
from test.support.kernels import mean_of, total


def test_a_pinned_kernel_gives_what_the_kernel_does_and_compiles_nothing_more():
    pinned, values = Pinned(total), np.arange(4.0)
    assert [pinned(values), pinned(values[:2]), total(values), uncompiled(mean_of)(values)] == [
        6.0,
        1.0,
        6.0,
        1.5,
    ]
    assert len(total.signatures) == 1
