"""The closed loop: beams for the coming slots, designed from the tracks of earlier ones."""
