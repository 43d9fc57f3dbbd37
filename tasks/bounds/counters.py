"""A proof that needs no grounding of the task as written: the bounds of its counters exclude the goal."""

from ..inputs.errors import InputError
from ..pddl.counters import with_counters_as_fluents
from ..pddl.grounding.grounder import ground
from ..pddl.syntax import Problem
from .budget import QUICK
from .extract import extract_bounds

_LEAST_SAVING = 10_000
"""A smaller task is soon ground, and then gets a fuller explanation and a certificate."""


def refute_by_counters(problem: Problem) -> str | None:
    """Why the problem has no plan, if that shows once its counters are fluents."""
    numeric = with_counters_as_fluents(problem, _LEAST_SAVING)
    try:
        reason = numeric and extract_bounds(ground(numeric), work=QUICK).unsolvable
    except InputError:  # leaving conditions out can take a problem past a limit on size
        return None
    return f"{reason} (a counter's number is its object's place in their order, from 0)" if reason else None
