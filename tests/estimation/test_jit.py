"""The compile cache, on a small kernel in real processes."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from hdsrt.estimation.kernels import esprit, jit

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


def test_an_edit_to_anything_that_a_kernel_includes_compiles_it_anew(run, tmp_path):
    (constants := tmp_path / "constants.py").write_text("FACTOR = 3")
    (inner := tmp_path / "inner.py").write_text(
        "from constants import FACTOR\n"
        "from hdsrt.estimation.kernels.jit import inner_kernel\n"
        "scale = inner_kernel(lambda x: FACTOR * x)"
    )
    script = "from inner import scale" + SCRIPT.replace("3 * x", "scale(x)")
    (tmp_path / "script.py").write_text(script)
    assert run() == ["42", "0"]
    constants.write_text("FACTOR = 10")
    assert run() == ["140", "0"]
    inner.write_text(inner.read_text().replace("* x", "* x + 1"))
    assert run() == ["141", "0"]


@pytest.mark.parametrize("included", ["grid.py", "detection.py", "lanes.py", "workspace.py"])
def test_the_key_of_a_shipped_kernel_covers_the_files_that_it_includes(monkeypatch, included):
    digest, read = partial(jit._sources_digest.__wrapped__, esprit.__name__), Path.read_bytes
    before = digest()
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + bytes(path.name == included))
    assert digest() != before
