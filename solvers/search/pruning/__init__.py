"""Reasons to turn a state away: symmetry, dominance, stubborn sets and dead ends.

It imports ``tasks``, ``kernels``, ``pauses`` and ``states``.
"""
