"""The array, its codebook, the channel and the bounds. Mathematics only."""
