"""Greedy search and its ways of making successors. It imports ``guidance``, ``model`` and ``kernels``."""
