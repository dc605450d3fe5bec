"""Selects what drives the pins of one GPIO connector of a USRP X4x0.

    python3 usrp_gpio_source.py DEVICE_ARGUMENTS PORT SOURCE

The driver runs this file with the Python that UHD was installed for. It needs nothing from hdsrt.
"""

import importlib
import sys

if __name__ == "__main__":
    arguments, port, source = sys.argv[1:]
    usrp = importlib.import_module("uhd").usrp.MultiUSRP(arguments)
    usrp.set_gpio_src(port, [source] * len(usrp.get_gpio_src(port)))
