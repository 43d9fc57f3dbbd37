"""Heuristic search over the states of a task; ``engines`` is the way in, and ``satisficing`` for any plan.

Of ``solvers`` it imports only ``runtime``. Importing it loads no compiler.
"""

from .engines import HEURISTICS, run_astar, run_reachability, warm_up

__all__ = ["HEURISTICS", "run_astar", "run_reachability", "warm_up"]
