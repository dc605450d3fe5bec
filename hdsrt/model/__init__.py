"""The array, its codebook and the bounds. Mathematics only."""
