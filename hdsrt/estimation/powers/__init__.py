"""Directions from the power of each beam alone. Start at ``method.py``."""
