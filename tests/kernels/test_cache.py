"""The kernels' cache gives current results whatever has become of Numba's private class."""

import os
import runpy
import subprocess
import sys
import warnings

import numba
import pytest
from numba.core import caching

from pdekit import UniformGrid, solve
from pdekit.kernels import cache
from tests.support.options import QUARTER_PUT, QUARTER_PUT_VALUE

FACTOR = 2  # compiled into `scaled`, like a helper from another file


def scaled(x):
    return FACTOR * x


@pytest.fixture
def process(tmp_path, monkeypatch):
    """Acts as a new process whose kernels' source has that factor: its result, and its hits."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def run(factor):
        monkeypatch.setitem(globals(), "FACTOR", factor)
        cached = runpy.run_path(cache.__file__)["cached"]
        cached.__globals__["_edition"] = lambda: factor
        kernel = cached(numba.njit(scaled), scaled)
        return kernel(10), len(kernel.stats.cache_hits)

    return run


def the_class_is_gone(monkeypatch):
    monkeypatch.delattr(caching, "FunctionCache")


def the_constructor_takes_more(monkeypatch):
    monkeypatch.setattr(caching.Cache, "__init__", lambda self, function, options: None)


def the_key_is_made_elsewhere(monkeypatch):
    class Renamed(caching.FunctionCache):
        def __getattribute__(self, name):
            if name == "_index_key":
                return lambda *arguments: caching.Cache._index_key(self, *arguments)
            return super().__getattribute__(name)

    monkeypatch.setattr(caching, "FunctionCache", Renamed)


def saving_takes_more(monkeypatch):
    monkeypatch.setattr(caching.Cache, "save_overload", lambda self, signature, data, more: None)


def test_an_edit_to_a_helper_is_noticed(process):
    assert [process(2), process(2), process(3)] == [(20, 0), (20, 1), (30, 0)]


@pytest.mark.parametrize(
    "change",
    [the_class_is_gone, the_constructor_takes_more, the_key_is_made_elsewhere, saving_takes_more],
)
def test_a_changed_numba_compiles_afresh_and_says_so(change, process, monkeypatch):
    change(monkeypatch)
    with pytest.warns(UserWarning, match="cannot cache its kernels"):
        results = [process(2), process(3)]
    assert results == [(20, 0), (30, 0)]


def test_without_the_quick_way_in_numbas_own_serves(process, monkeypatch):
    load = caching.Cache._load_overload
    monkeypatch.delattr(caching.Cache, "_load_overload")
    monkeypatch.setattr(caching.Cache, "load_overload", load)
    assert [process(2), process(2), process(3)] == [(20, 0), (20, 1), (30, 0)]


def test_a_full_disk_costs_only_time(process, monkeypatch):
    def fail(*arguments):
        raise OSError("No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", fail)
    with warnings.catch_warnings(action="error"):
        assert [process(2), process(2)] == [(20, 0), (20, 0)]


def test_a_fresh_process_runs_from_the_cache():
    solve(QUARTER_PUT, UniformGrid(0, 200, 20), steps=2)
    code = (
        "from pdekit import solve; from pdekit.problems import American, BlackScholes, Option, Put;"
        f"print(solve({QUARTER_PUT!r}).value(100))"
    )
    assert float(subprocess.check_output([sys.executable, "-c", code])) == pytest.approx(
        QUARTER_PUT_VALUE, abs=1e-4
    )


@pytest.mark.parametrize("damaged", ["*.nb?", "*.nbc"])
def test_an_emptied_kernel_cache_is_compiled_afresh(tmp_path, damaged):
    (tmp_path / "kernel.py").write_text(
        "from pdekit.kernels.jit import compiled\n"
        "double = compiled(lambda x: 2 * x)\n"
        "print(double(21), len(double.stats.cache_hits))"
    )

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, tmp_path / "kernel.py"]
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    run()
    for file in tmp_path.rglob(damaged):
        file.write_bytes(b"")
    assert [run(), run()] == ["42 0\n", "42 1\n"]
