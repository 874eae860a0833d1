import re
from pathlib import Path

import pytest

import moment_localizer
from moment_localizer.base.compiler import offers
from test.support.small_package import run_script, write_package

USE = "from moment_localizer.caller import outer\nimport coverage\nprint(outer(10), coverage.__version__)"


@pytest.mark.parametrize("first", ["", "import coverage; coverage.__version__ += '+same'\n"])
def test_it_starts_beside_a_coverage_that_numba_cannot_use_and_leaves_that_importable(tmp_path, first):
    write_package(tmp_path)
    (tmp_path / "coverage.py").write_text("__version__ = '7.4.4'")  # `make test-install` has the real one.
    done = run_script(tmp_path, first + USE)
    assert (done.stdout, done.stderr) == (f"21 7.4.4{'+same' if first else ''}\n", "")


def test_a_numba_that_does_not_load_is_an_error_with_cause_and_remedy(tmp_path):
    write_package(tmp_path)
    (tmp_path / "numba.py").write_text("raise SystemError('initialization of _internal failed')")
    last = run_script(tmp_path, USE).stderr.splitlines()[-1]
    assert "CompilerError: cannot load numba (SystemError: initialization of _internal failed)" in last
    assert "pip install" in last


def test_no_other_module_imports_numba():
    files = Path(moment_localizer.__file__).parent.rglob("*.py")
    importers = [file for file in files if re.search(r"^\s*(from|import) numba\b", file.read_text(), re.M)]
    assert [file.name for file in importers] == ["compiler.py"]


def test_private_names_are_looked_up_without_failing():
    assert offers("core.cpu.CPUTargetOptions.no_cfunc_wrapper", "core.cgutils")
    assert not offers("core.cgutils", "core.renamed.for_range")
