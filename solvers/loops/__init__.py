"""Proves that plans get cheaper without end, by a loop that can repeat for ever on the way to the goal.

``repetition`` is the proof, and the rest only proposes. Of ``solvers`` it imports ``runtime`` and ``search``.
"""

from .engine import run_loops

__all__ = ["run_loops"]
