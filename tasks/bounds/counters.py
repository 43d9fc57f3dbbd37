"""Proves a task unsolvable before grounding, if it spells out numbers as objects such as ``level0``.

Such counters are turned into numeric fluents, which makes the task far smaller. Its bounds may then exclude
the goal.
"""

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
    """Return why the problem has no plan, if bounds show that once its counters are fluents, or None."""
    numeric = with_counters_as_fluents(problem, _LEAST_SAVING)
    try:
        task = numeric and _ground_without_warnings(numeric)
        reason = task and extract_bounds(task, work=QUICK).unsolvable
    except InputError:  # leaving conditions out can take a problem past a limit on size
        return None
    return f"{reason} (a counter's number is its object's place in their order, from 0)" if reason else None


def _ground_without_warnings(problem: Problem) -> Task | None:
    """Return the ground task, or None if grounding warns of a missing value or of conflicting effects.

    A verdict that may rest on those is left to the task as written, so that the user sees the warning.
    Missing values may be replaced by 0: no effect is conditional, so that keeps every plan.
    """
    task = ground(problem)
    if task.warnings != problem.warnings:
        task = ground(replace(problem, undefined_is_zero=True))
    return task if task.warnings == problem.warnings else None
