"""The compiled engine: small Numba kernels, each named for its mathematics.

Matrices are complex64 with one vector per row, and rows are padded with zeros to a whole number of
``Lanes``. No kernel allocates; each writes into arrays that ``workspace`` made once.
"""
