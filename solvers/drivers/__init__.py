"""Z3, CP-SAT and HiGHS, run on solver-neutral models.

It imports ``models``, ``translators``, ``checker`` and ``runtime``, and knows nothing of planning.
"""
