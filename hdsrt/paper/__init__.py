"""The simulations of the paper's Section V, and its Table I."""
