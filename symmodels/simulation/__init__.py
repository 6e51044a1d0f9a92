"""From a model to trajectories, in NumPy and SciPy."""
