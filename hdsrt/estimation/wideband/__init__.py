"""Estimation when a slot's columns are subcarriers: angles and delays under exact beam squint.

Subcarrier k of the whitened slot is ``y_k = sum_l b(theta_l, f_k) x_l[k] + noise``. The spectrum
x_l of a *specular* path is ``s_l exp(-j 2 pi f_k tau_l)``. That of a *free* path may be anything,
which takes in a transmitter's ripple and its several streams.

``likelihood`` states the equations and ``engine`` descends them. ``search`` finds the next path,
``fitting`` decides which paths are real, and ``rivals`` holds them against other models. ``pilots``
aligns pilots of unknown phase and timing, and ``stream`` carries paths from slot to slot.
"""
