"""Monte Carlo studies, figures, array design and benchmarks."""
