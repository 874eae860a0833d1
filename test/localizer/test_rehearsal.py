"""After `Localizer.compile`, no input waits for the compiler. Only a fresh process shows that."""

import subprocess
import sys

import pytest

from test.support.nodes import ROOT

SCRIPT = """
import sys
from moment_localizer import Localizer, Settings
from moment_localizer.base.compiler import numba
from moment_localizer.simulation.kit import Kit
from moment_localizer.simulation.scenarios import differential_drive, flight

def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("moment_localizer")]
    kernels = {k for module in modules for k in vars(module).values() if numba.extending.is_jitted(k)}
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}

everything = ("ranges", "differences", "angles", "fixes")
logs = {
    False: Kit().log(differential_drive(duration=8.0)),
    True: Kit("none", everything).log(flight(duration=2.0)),
}
for spatial, log in logs.items():
    localizer = Localizer(log.landmarks, Settings(particles=100, estimate_height=spatial), sys.argv[1])
    localizer.compile()
    before = compiled()
    localizer.add(*log.records)
    localizer.density(), localizer.findings(), localizer.health(), localizer.calibration()
    print(localizer.estimate is not None, sorted(name for name, _ in compiled() - before))
"""


@pytest.mark.parametrize(
    "filter", ["moment", *(pytest.param(name, marks=pytest.mark.long) for name in ("particle", "ukf"))]
)
def test_no_kernel_is_left_to_compile(filter):
    done = subprocess.run([sys.executable, "-c", SCRIPT, filter], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "True []\nTrue []\n", done.stderr
