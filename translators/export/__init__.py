"""A ground task as plain PDDL 2.1, for planners that read none of what boxplan compiles away.

It imports ``tasks`` alone.
"""

from .exporting import Export, export

__all__ = ["Export", "export"]
