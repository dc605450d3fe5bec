"""Follows paths from slot to slot, for each transmitter. Start at ``tracker.py``."""
