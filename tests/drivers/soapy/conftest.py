from pathlib import Path

import pytest

from tests.drivers.soapy.air import build_module
from tests.support.needs import need, need_program


@pytest.fixture(scope="session", autouse=True)
def _test_radio(tmp_path_factory):
    """The library loads its modules once, so the path must be set before any device is opened."""
    need_program("g++")
    need(Path("/usr/include/SoapySDR").is_dir(), "the Debian package libsoapysdr-dev")
    directory = tmp_path_factory.mktemp("soapy_modules")
    build_module(directory)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOAPY_SDR_PLUGIN_PATH", str(directory))
        yield
