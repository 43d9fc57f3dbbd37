"""Questions about a task other than its cheapest plan: ``never`` and ``why_not``.

Each is turned into a task of its own, which ``prove`` or ``solve`` answers. It may import all of ``solvers``.
"""

from .answer import Answer
from .safety import never
from .usage import why_not

__all__ = ["Answer", "never", "why_not"]
