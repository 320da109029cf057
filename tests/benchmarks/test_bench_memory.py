"""The benchmarks' reading of peak memory."""

import subprocess
import sys
from pathlib import Path

import pytest

MIB = 2**20
CHILD = f"held = b'x' * {50 * MIB}; del held; import memory; print(memory.peak_bytes())"


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_child_reports_its_own_peak_and_not_its_parents():
    held = b"x" * (200 * MIB)
    folder = Path(__file__).parents[2] / "benchmarks"
    peak = int(subprocess.check_output([sys.executable, "-c", CHILD], cwd=folder))
    assert 50 * MIB < peak < len(held)
