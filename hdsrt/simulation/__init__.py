"""Scenes, motion and hardware faults, and the samples that they give. Mathematics only."""
