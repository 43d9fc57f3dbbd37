"""Boxes, grids and invariants that hold in every reachable state of a task.

It imports only from ``tasks``.
"""

from .extract import box_history, extract_bounds, no_bounds
from .interval import Interval
from .result import Bounds

__all__ = ["Bounds", "Interval", "box_history", "extract_bounds", "no_bounds"]
