"""The engine that solves a task's stage model exactly, and turns its solutions into plans.

It imports ``runtime``, ``drivers`` and the layers above ``solvers``.
"""

from .decoding import plan_with_counts
from .engine import StageWitness, run_stages

__all__ = ["StageWitness", "plan_with_counts", "run_stages"]
