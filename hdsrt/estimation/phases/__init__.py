"""Estimation when each pilot, each chain, or both come with a phase that nobody knows.

Row (t, q) is turned by ``exp(j (alpha_t + beta_q))``. ``acquisition`` finds the strongest path
without those phases, ``joint`` refines them with the angles, and ``stream`` learns across slots.
"""
