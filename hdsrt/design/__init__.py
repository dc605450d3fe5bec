"""Sizes an array before it is built: accuracy, ambiguity, pilots and the choice of codebook."""
