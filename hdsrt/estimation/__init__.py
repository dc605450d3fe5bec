"""Observations in, paths and tracks out. Mathematics only."""
