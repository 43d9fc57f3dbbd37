"""Finds the ground actions that may apply, and the atoms and fluents that they may change.

It imports the loose files of ``pddl``, and the joins and quantifiers of ``grounding``.
"""

from .fixed_point import Reachable, explore

__all__ = ["Reachable", "explore"]
