"""The cache of compiled code."""

import os
import subprocess
import sys

import pytest

from pdekit import UniformGrid, solve
from tests.support.options import QUARTER_PUT, QUARTER_PUT_VALUE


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
