"""The names that programs rely on, and the examples that the docs give of them."""

import re
import subprocess
import sys

import hdsrt
from tests.support.needs import ROOT


def test_every_public_name_loads_and_is_documented():
    manual = (ROOT / "docs/reference/python.md").read_text()
    for name in hdsrt.__all__:
        assert getattr(hdsrt, name).__name__ == name
        assert re.search(rf"`{name}\b", manual), name


def test_a_subscriber_loads_no_compiler():
    script = "from hdsrt import Subscriber; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numba", "scipy"} & set(loaded)
