import subprocess

import pytest

from tests.support.needs import need


@pytest.fixture(scope="session")
def gnuradio_python():
    """Debian installs GNU Radio for the system's Python alone."""
    python = "/usr/bin/python3"
    probe = "import importlib.util as u; raise SystemExit(not u.find_spec('gnuradio'))"
    try:
        found = subprocess.run([python, "-c", probe]).returncode == 0
    except OSError:
        found = False
    need(found, "the Debian package gnuradio")
    return python
