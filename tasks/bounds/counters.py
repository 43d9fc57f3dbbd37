"""A proof that needs no grounding of the task as written: the bounds of its counters exclude the goal."""

from dataclasses import replace

from ..inputs.errors import InputError
from ..pddl.counters import with_counters_as_fluents
from ..pddl.grounding.grounder import ground
from ..pddl.syntax import Problem
from ..task import Task
from .budget import QUICK
from .extract import extract_bounds

_LEAST_SAVING = 10_000
"""A smaller task is soon ground, and then gets a fuller explanation and a certificate."""


def refute_by_counters(problem: Problem) -> str | None:
    """Why the problem has no plan, if that shows once its counters are fluents."""
    numeric = with_counters_as_fluents(problem, _LEAST_SAVING)
    try:
        task = numeric and _ground_without_warnings(numeric)
        reason = task and extract_bounds(task, work=QUICK).unsolvable
    except InputError:  # leaving conditions out can take a problem past a limit on size
        return None
    return f"{reason} (a counter's number is its object's place in their order, from 0)" if reason else None


def _ground_without_warnings(problem: Problem) -> Task | None:
    """A verdict that may rest on a missing value or on a conflict is left to the ground task, which warns.

    No effect is conditional, so no plan needs a value to be missing: zeros keep every plan.
    """
    task = ground(problem)
    if task.warnings != problem.warnings:
        task = ground(replace(problem, undefined_is_zero=True))
    return task if task.warnings == problem.warnings else None
