"""The drivers that ship with hdsrt, found through the ``hdsrt.drivers`` entry points."""
