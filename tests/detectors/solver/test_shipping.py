"""Kernels that are shipped compiled, shown on a package that has only one."""

import os
import shutil
import subprocess
import sys

import pytest

from hotgraph.detectors.solver import compiled

pytestmark = pytest.mark.slow

USE = """
from small.solver import compiled
from small.sums import add
with compiled.announcing(lambda: print("compiling")):
    print(add(1, 2))
"""
SHIP = "from small.solver.compiled import ship; from small.sums import add; ship(lambda: add(1, 2))"


def test_shipped_code_is_used_only_while_it_is_whole_and_made_from_these_sources(tmp_path):
    def run(program, **env):
        shutil.rmtree(tmp_path / "cache", ignore_errors=True)
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | env
        done = subprocess.run(
            [sys.executable, "-B", "-c", program], cwd=tmp_path, env=env, capture_output=True
        )
        return (done.stdout + done.stderr).decode()

    (package := tmp_path / "small").mkdir()
    (package / "solver").mkdir()
    shutil.copy(compiled.__file__, package / "solver")
    (package / "constants.py").write_text("MORE = 0")
    kernel = "from .constants import MORE\nfrom .solver.compiled import kernel\n\n@kernel\n"
    (package / "sums.py").write_text(kernel + "def add(a, b):\n    return a + b + MORE\n")
    assert "might crash another" in run(SHIP)
    assert run(SHIP, NUMBA_CPU_NAME="generic") == ""

    for source in package.rglob("*.py"):
        os.utime(source, (0, 0))
    assert run(USE) == "3\n"
    (package / "constants.py").write_text("MORE = 1")
    assert run(USE) == "compiling\n4\n"
    (package / "constants.py").write_text("MORE = 0")
    shipped = package / "__pycache__" / compiled.SHIPPED.name
    shipped.write_bytes(shipped.read_bytes()[:-100])
    assert run(USE) == "compiling\n3\n"
