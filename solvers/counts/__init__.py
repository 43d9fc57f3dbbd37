"""Engines that bound the cost of plans of every length by counting actions.

Of ``solvers`` it imports ``checker``, ``runtime`` and ``drivers``.
"""

from .engine import run_counts
from .ordering import order_counts

__all__ = ["order_counts", "run_counts"]
