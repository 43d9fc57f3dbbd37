"""Estimates of the cost to the goal; ``admissible`` lists those that A* may use.

It imports ``kernels``, ``states``, and the space and tree of ``search``.
"""
