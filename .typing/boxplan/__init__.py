"""boxplan proves things about numeric planning tasks: ``from boxplan import load_task, solve``.

These are the names that most programs need. Each is imported from its own layer on first use, so that a
command, or a program that only checks certificates, loads no more than it needs.
"""

import importlib

TYPE_CHECKING = False  # importing `typing` for it would delay the moment from which commands handle Ctrl-C

if TYPE_CHECKING:
    from .models import encode
    from .solvers import Cause, Result, prove, solve, verify
    from .solvers.certificates import check
    from .solvers.linting import lint
    from .solvers.questions import never, why_not
    from .tasks import InputError, Task, TaskBuilder, load_task, parse_task, read_plan, validate
    from .tasks.bounds import extract_bounds
    from .translators import write_model

__all__ = [
    "Cause",
    "InputError",
    "Result",
    "Task",
    "TaskBuilder",
    "check",
    "encode",
    "extract_bounds",
    "lint",
    "load_task",
    "never",
    "parse_task",
    "prove",
    "read_plan",
    "solve",
    "validate",
    "verify",
    "why_not",
    "write_model",
]

_HOMES = {
    "models": ["encode"],
    "solvers": ["Cause", "Result", "prove", "solve", "verify"],
    "solvers.certificates": ["check"],
    "solvers.linting": ["lint"],
    "solvers.questions": ["never", "why_not"],
    "tasks": ["InputError", "Task", "TaskBuilder", "load_task", "parse_task", "read_plan", "validate"],
    "tasks.bounds": ["extract_bounds"],
    "translators": ["write_model"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f".{home}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
