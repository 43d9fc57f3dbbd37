"""Whatever reaches a verdict on a task: ``solve``, ``verify`` and ``prove``, and the engines behind them.

It imports ``tasks``, ``models`` and ``translators``. The names load on first use, so that importing the
checker loads no engine along with it.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .explanations import Cause
    from .result import Result
    from .runtime.supervisor import Progress
    from .verdicts import prove, solve, verify

__all__ = ["Cause", "Progress", "Result", "prove", "solve", "verify"]

_HOMES = {
    "Cause": "explanations",
    "Progress": "runtime.supervisor",
    "Result": "result",
    **dict.fromkeys(["prove", "solve", "verify"], "verdicts"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
