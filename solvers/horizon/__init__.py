"""Engines that solve horizon models, with Z3 or with HiGHS.

Of ``solvers`` it imports ``runtime``, ``drivers``, ``search`` and ``operator_counting``.
"""
