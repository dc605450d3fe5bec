"""Asks of a slot whether a known fault explains it better than the paths that were found.

Cheap signs say when that is worth asking. Each ``Fault`` then fits the slot under its own model,
``inquiry`` picks the likeliest by the rules in ``rivalry``, and ``review`` weighs it against a
crowd of paths. To add a fault, write its class, list it in ``known``, and give its hint a line in
``estimation.remedies``.
"""
