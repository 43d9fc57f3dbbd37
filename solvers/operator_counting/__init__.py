"""Operator counting: the engine that bounds the cost of plans of every length by how often each action runs.

``rounds`` is the loop, over the relaxation of ``models/counts``. Of ``solvers`` it imports ``runtime`` and
``drivers``.
"""

from .engine import run_counts
from .ordering import order_counts

__all__ = ["order_counts", "run_counts"]
