"""Reasons to turn a state away: symmetry, dominance and dead ends.

It imports ``tasks``, ``kernels`` and ``states``.
"""
