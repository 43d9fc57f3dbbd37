"""The engine that solves a task's stage model exactly, and turns its solutions into plans.

It imports ``runtime``, ``drivers`` and the layers above ``solvers``.
"""

from .engine import StageWitness, run_stages

__all__ = ["StageWitness", "run_stages"]
