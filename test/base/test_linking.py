"""Kernels that stop at intermediate code, in fresh processes."""

from test.support.small_package import CALLER, run_script, write_package

SCRIPT = """
import sys
from moment_localizer.callee import inner
from moment_localizer.caller import outer
print(outer(10), len(inner.signatures), "scipy.linalg" in sys.modules, inner(10))
"""
LOADED = "print(sum(inner.callee.stats.cache_hits.values()))"


def output(package, script):
    done = run_script(package.parent, script)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_a_callee_gets_machine_code_only_when_python_calls_it_and_is_cached_for_other_callers(tmp_path):
    package = write_package(tmp_path)
    assert output(package, SCRIPT + LOADED) == ["21", "0", "True", "20", "0"]
    assert output(package, SCRIPT + LOADED) == ["21", "0", "False", "20", "0"]
    (package / "caller.py").write_text(CALLER.replace("+ 1", "+ 2"))
    assert output(package, SCRIPT + LOADED) == ["22", "0", "True", "20", "1"]


def test_a_numba_without_one_of_the_private_names_compiles_each_kernel_by_itself(tmp_path):
    change = """
from moment_localizer.base.compiler import numba
del numba.core.codegen.CPUCodeLibrary.serialize_using_bitcode
"""
    assert output(write_package(tmp_path), change + SCRIPT) == ["21", "1", "True", "20"]


def test_counts_are_plain_and_free_what_a_kernel_makes(tmp_path):
    script = """
import os, sys
os.environ["NUMBA_NRT_STATS"] = "1"
import numpy as np
from moment_localizer.base.compiler import numba
from moment_localizer.base.jit import jit

@jit
def longest(given):
    best = given
    for size in range(9):
        made = np.ones(size)
        best = made if size > len(best) else best
    return best

short, long = np.zeros(2), np.zeros(20)
counts = sys.getrefcount(short), sys.getrefcount(long)
print(longest(short).sum(), longest(long) is long, counts == (sys.getrefcount(short), sys.getrefcount(long)))
stats = numba.core.runtime.rtsys.get_allocation_stats()
print(stats.mi_alloc == stats.mi_free > 18, "atomicrmw" in longest.inspect_llvm(longest.signatures[0]))
"""
    assert output(write_package(tmp_path), script) == ["8.0", "True", "True", "True", "False"]
