"""Every element's gain, learnt through the codebook from a sweep. Start at ``sweep.py``."""
