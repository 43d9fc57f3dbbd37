"""Drivers that run Z3, CP-SAT and HiGHS on solver-neutral models, and know nothing of planning.

``minimiser`` picks the solver for an exact minimum. It imports ``models``, ``translators``, ``checker`` and
``runtime``.
"""
