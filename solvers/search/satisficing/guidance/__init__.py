"""Estimates of how far a state is from the goal. None is admissible. It imports ``model`` and ``kernels``."""
