"""A task as tables of floats, which are quick to build. It imports ``kernels`` and ``tasks``."""
