"""Solver-neutral constraint models of a task.

It imports only ``tasks``, and no solver.
"""

from .encoding import Encoding
from .horizon.encodings import encode

__all__ = ["Encoding", "encode"]
