"""Heuristic search over the states of a task; ``engines`` is the way in.

Of ``solvers`` it imports only ``runtime``. Importing it loads no compiler.
"""

from .engines import HEURISTICS, run_astar, run_reachability, warm_up
from .satisficing.engine import run_greedy

__all__ = ["HEURISTICS", "run_astar", "run_greedy", "run_reachability", "warm_up"]
