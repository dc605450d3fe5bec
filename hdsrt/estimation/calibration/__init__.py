"""Measures the hardware with a source at known directions: its chains, and its elements."""
