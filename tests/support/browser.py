"""Headless Chromium that talks to nothing but loopback."""

import contextlib
import os

from selenium import webdriver

from tests.support.needs import need_program

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1360,1000",
)


@contextlib.contextmanager
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = need_program("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in _FLAGS:
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # It refuses to start as root otherwise.
    # With the driver's path given, Selenium neither downloads one nor reports statistics.
    service = webdriver.ChromeService(need_program("chromedriver", "chromium-driver"))
    with webdriver.Chrome(options, service) as browser:
        yield browser
