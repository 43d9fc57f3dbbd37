"""Abstraction heuristics: pattern databases and Cartesian abstractions, added up by cost partitioning.

It imports ``tasks``, ``kernels``, ``states``, and the space and samples of ``search``.
"""
