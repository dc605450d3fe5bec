"""Skips for what a user's machine may lack."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def need(available, what):
    """Skip unless a system package is there. CI installs them all, so there it is a failure."""
    if not available:
        if os.environ.get("CI"):
            pytest.fail(f"CI must install {what}")
        pytest.skip(f"needs {what}")


def need_program(name, package=None):
    path = shutil.which(name)
    need(path, f"{name} (Debian package {package or name})")
    return path


def outside_data(name):
    """A third party's file, which is not in the repository; see docs/reference/development.md."""
    path = Path(os.environ.get("HDSRT_TEST_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"needs the outside data file {name}; set HDSRT_TEST_DATA to its folder")
    return path
