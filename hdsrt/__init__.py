"""Real-time direction of arrival for terahertz hybrid arrays.

``__init__.pyi`` lists the public names, which later releases keep working. Every module below this
one is internal. Names load on first use, so a subscriber never waits for Numba.
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
