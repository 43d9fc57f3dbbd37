"""boxplan as an engine of unified-planning (the ``up`` extra).

It may import all the rest of ``solvers``.
"""

from ...tasks.inputs.install_hints import install_hint

try:
    import unified_planning  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(install_hint("unified_planning"), name=error.name) from error

from .convert import to_task
from .engine import Boxplan, register

__all__ = ["Boxplan", "register", "to_task"]
