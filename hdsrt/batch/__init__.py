"""Work on many stored or simulated slots at once, on local cores or a cluster."""
