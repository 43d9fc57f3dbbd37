"""Planning tasks: read from PDDL or built in code, with their plans and their bounds.

It imports nothing else of boxplan, and no solver.
"""

from .builder import TaskBuilder
from .inputs.errors import InputError
from .pddl import load_task, parse_task
from .plans.plan_files import format_plan, read_plan
from .plans.replay import Validation, validate
from .task import Task

__all__ = [
    "InputError",
    "Task",
    "TaskBuilder",
    "Validation",
    "format_plan",
    "load_task",
    "parse_task",
    "read_plan",
    "validate",
]
