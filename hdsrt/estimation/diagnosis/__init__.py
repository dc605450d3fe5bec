"""Asks of a slot whether a known fault explains it better than the paths that were found.

``signs`` says cheaply when that is worth asking. Each ``Fault`` then fits the slot under its own
model, ``rivalry`` compares the two fits, and ``review`` puts the steps together. To add a fault,
write its class, list it in ``known``, and give its hint a line in ``estimation.remedies``.
"""
