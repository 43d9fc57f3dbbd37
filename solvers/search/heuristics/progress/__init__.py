"""Progress tables: a heuristic for a comparison whose fluents change at a rate that other fluents give.

It imports ``tasks``, ``kernels``, ``states``, ``relaxed``, ``abstractions``, and the space of ``search``.
"""
