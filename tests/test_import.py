"""What `import pdekit` loads."""

import subprocess
import sys


def test_importing_loads_no_heavy_library():
    code = "import sys, pdekit; print({'sympy', 'matplotlib', 'pandas', 'dask'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
