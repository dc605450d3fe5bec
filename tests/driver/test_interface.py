"""A lab's own driver, exactly as the manual shows it, found by entry point."""

import os
import re

import numpy as np
import pytest

from hdsrt import InputError, generate_codebook
from hdsrt.driver.interface import find_driver
from tests.support import truth
from tests.support.needs import ROOT
from tests.support.service import serving


def test_the_manuals_driver_feeds_the_service(tmp_path):
    manual = (ROOT / "docs/reference/python.md").read_text()
    blocks = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    (tmp_path / "my_lab.py").write_text(next(block for block in blocks if "Folder" in block))
    (installed := tmp_path / "my_lab-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: my-lab\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[hdsrt.drivers]\nfolder = my_lab:FolderDriver\n")
    samples = truth.observe(generate_codebook(), [(-12, 34, 15)], np.random.default_rng(0))
    np.save(tmp_path / "0.npy", samples)

    with serving(tmp_path, driver={"kind": "folder", "folder": "."}) as service:
        listener = service.subscribe()
        with service.driving(env=os.environ | {"PYTHONPATH": str(tmp_path)}):
            [path] = listener.update()["paths"]
    assert (path["az_deg"], path["el_deg"]) == pytest.approx((-12, 34), abs=0.05)


def test_an_unknown_driver_is_answered_with_those_installed():
    with pytest.raises(InputError, match=r"'usrp'.*simulated, soapy"):
        find_driver("usrp")
