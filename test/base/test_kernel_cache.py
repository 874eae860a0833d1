"""The kernel cache, in fresh processes, on a small package that holds the real decorator."""

import subprocess

import pytest

from test.support.small_package import CALLEE, HEAD, run_script, write_package

SCRIPT = """
from moment_localizer.base.kernel_cache import cache_folder, cache_problem
from moment_localizer.caller import outer
print(outer(10), "loaded" if outer.stats.cache_hits else "compiled", sep="\\n")
print(cache_folder(), cache_problem(), sep="\\n")
"""
READ_ONLY = "mount --bind home home && mount -o remount,bind,ro home"


@pytest.fixture
def package(tmp_path):
    return write_package(tmp_path)


def run(package, change="", mount=None, **folders):
    """The result, how it was got, the writable folder and the problem. ``mount`` lasts for this run alone."""
    before = ["unshare", "-rm", "sh", "-ec", f'{mount} && exec "$@"', "sh"] if mount else []
    if mount and subprocess.run([*before, "true"], cwd=package.parent, capture_output=True).returncode:
        pytest.skip("this system allows no mount namespace")
    done = run_script(package.parent, change + SCRIPT, before, **folders)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


def test_the_cache_follows_the_sources_of_callees_and_outlives_damage(package):
    cache = package.parent / "home" / ".cache" / "moment_localizer"
    folders = {"NUMBA_CACHE_DIR": "file/cache"}
    assert run(package, **folders) == ["21", "compiled", str(cache), "None"]
    for file in cache.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:20])
    assert run(package, **folders) == ["21", "compiled", str(cache), "None"]
    (package / "unrelated.py").write_text(HEAD)
    assert run(package, **folders)[:2] == ["21", "loaded"]
    (package / "callee.py").write_text(CALLEE.format(3))
    assert run(package, **folders)[:2] == ["31", "compiled"]


def test_kernels_run_when_nothing_is_writable(package):
    before = set(package.parent.rglob("*"))
    *result, problem = run(package, HOME="file/home", NUMBA_CACHE_DIR="file/cache")
    assert result == ["21", "compiled", "None"]
    assert problem.startswith("No cache folder is writable")
    assert set(package.parent.rglob("*")) == before


def test_a_cache_on_a_read_only_disk_is_used_for_as_long_as_it_fits(package):
    run(package)
    assert run(package, mount=READ_ONLY) == ["21", "loaded", "None", "None"]
    assert run(package, mount=READ_ONLY, NUMBA_CACHE_DIR="spare")[:2] == ["21", "loaded"]
    (package / "callee.py").write_text(CALLEE.format(3))
    *result, problem = run(package, mount=READ_ONLY)
    assert result == ["31", "compiled", "None"]
    assert "moment-localizer compile" in problem
    folders = {"NUMBA_CACHE_DIR": "home/.cache", "XDG_CACHE_HOME": "spare"}
    spare = str(package.parent / "spare" / "moment_localizer")
    assert run(package, mount=READ_ONLY, **folders) == ["31", "compiled", spare, "None"]
    assert run(package, mount=READ_ONLY, **folders) == ["31", "loaded", spare, "None"]


def test_a_full_disk_costs_a_compilation_and_is_named(package):
    (package.parent / "home").mkdir()
    result, how, _, problem = run(package, mount="mount -t tmpfs -o size=4k tmpfs home")
    assert (result, how) == ("21", "compiled")
    assert "No space left" in problem


@pytest.mark.parametrize(
    "change",
    [
        "del caching._CacheLocator",
        "del caching.CompileResultCacheImpl",
        "caching.NullCache.fetch = caching.NullCache.load_overload",
        # As if _impl_class had another name, so that ours is passed over.
        "made = caching.FunctionCache.__init__\n"
        "def make(self, function):\n"
        "    self._impl_class = caching.CompileResultCacheImpl\n"
        "    made(self, function)\n"
        "caching.FunctionCache.__init__ = make",
    ],
    ids=["locator", "class", "method", "hook"],
)
def test_with_a_numba_that_has_changed_inside_it_compiles_and_says_why(package, change):
    start = "import moment_localizer.base.compiler\nfrom numba.core import caching\n"
    result, how, _, problem = run(package, start + change)
    assert (result, how) == ("21", "compiled")
    assert "install an earlier numba" in problem
    assert not list(package.parent.rglob("*.nb?"))
