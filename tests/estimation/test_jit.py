"""The compile cache, on a small kernel in real processes."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
from hdsrt.estimation.kernels.jit import kernel

@kernel
def triple(x):
    return 3 * x

print(triple(14), len(triple.stats.cache_hits))
"""


@pytest.fixture
def run(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)

    def answer_and_hits(**environment):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | environment
        return subprocess.check_output([sys.executable, script], env=environment, text=True).split()

    return answer_and_hits


def test_a_damaged_cache_is_compiled_anew_and_mended(run, tmp_path):
    assert run() == ["42", "0"]
    [code] = tmp_path.rglob("*.nbc")
    stored = code.read_bytes()
    start = stored.index(b"\x7fELF") + 64 if b"\x7fELF" in stored else len(stored) // 2
    code.write_bytes(stored[:start] + bytes(200) + stored[start + 200 :])
    assert run() == ["42", "0"]
    [index] = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:20])
    assert run() == ["42", "0"]
    assert run() == ["42", "1"]


def test_nowhere_to_cache_is_no_obstacle(run, tmp_path):
    # Files where the folders should be stop even root.
    (blocked := tmp_path / "__pycache__").touch()
    assert run(NUMBA_CACHE_DIR=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["42", "0"]
