"""Engines that prove that a task has no plan.

Of ``solvers`` it imports ``checker``, ``runtime``, ``drivers`` and ``search``.
"""

from .arguments import run_arguments
from .k_induction import run_k_induction
from .spacer import run_spacer

__all__ = ["run_arguments", "run_k_induction", "run_spacer"]
