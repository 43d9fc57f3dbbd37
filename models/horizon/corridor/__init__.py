"""The corridor: the boxes and actions that are left at each step, given that the goal must be met in time.

It imports ``tasks``, the loose files of ``models``, and ``step_boxes``.
"""

from .finding import Corridors
from .limits import Corridor

__all__ = ["Corridor", "Corridors"]
