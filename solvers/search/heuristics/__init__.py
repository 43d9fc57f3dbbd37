"""Admissible estimates of the cost to the goal. ``admissible`` lists those that A* can be asked to use.

It imports ``tasks``, ``runtime``, ``kernels``, ``states``, ``pruning``, and the space and tree of ``search``.
"""
