"""Solver-neutral constraint models of a task.

It imports only ``tasks``, and no solver.
"""

from .encoder import encode
from .encoding import Encoding

__all__ = ["Encoding", "encode"]
