"""Paths too weak for the eigenvalue test that ends the ordinary search.

``deep`` looks harder at one slot. ``summed`` adds up a stream's slots instead, which reaches
further and costs less per slot. Neither runs on a slot that is strong enough to show all its paths.
"""
