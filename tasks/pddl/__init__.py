"""PDDL: its syntax, its meaning, and the way from text through ``reading`` and ``grounding`` to a task.

It imports the task types and ``inputs``.
"""

import gc
from collections.abc import Callable

from ..inputs.errors import InputError
from ..inputs.files import FilePath, read_text, tidy
from ..inputs.places import Source
from ..inputs.size_limits import PDDL_SIZE
from ..numbers import Number
from ..task import Task
from .grounding.grounder import ground
from .reading.reader import read_problem
from .syntax import Problem

__all__ = ["load_task", "parse_task"]

Epsilon = Number | float | str | None


def load_task(
    domain_path: FilePath, problem_path: FilePath, *, undefined: str | None = None, epsilon: Epsilon = None
) -> Task:
    """Return the ground task of two PDDL files. A fault raises InputError; lesser ones are ``Task.warnings``.

    With ``undefined="zero"``, a fluent that has no initial value starts at 0. For a task with time,
    ``epsilon`` is the separation between happenings that interfere; the default is 0.001.
    """
    return load_watched(domain_path, problem_path, undefined, None, epsilon)


def load_watched(
    domain_path: FilePath,
    problem_path: FilePath,
    undefined: str | None,
    on_read: Callable[[Problem], None] | None,
    epsilon: Epsilon = None,
) -> Task:
    """Return what ``load_task`` does, but first call ``on_read`` with the problem, before it is ground."""
    domain, problem = (Source(str(path), read_text(path, PDDL_SIZE)) for path in (domain_path, problem_path))
    return _task(domain, problem, undefined, epsilon, on_read)


def parse_task(
    domain_text: str, problem_text: str, *, undefined: str | None = None, epsilon: Epsilon = None
) -> Task:
    """Return the ground task of a domain and a problem that are given as text. See ``load_task``."""
    return _task(
        Source("domain", tidy(domain_text)), Source("problem", tidy(problem_text)), undefined, epsilon
    )


def _task(
    domain: Source,
    problem: Source,
    undefined: str | None,
    epsilon: Epsilon,
    on_read: Callable[[Problem], None] | None = None,
) -> Task:
    """Read and ground the two sources, with the garbage collector paused, and return the task."""
    if undefined not in (None, "zero"):
        raise InputError(f"undefined must be 'zero' or None, not {undefined!r}")
    collecting = gc.isenabled()
    gc.disable()  # nearly all that grounding allocates stays alive, so collections only cost time
    try:
        lifted = read_problem(domain, problem, undefined == "zero")
        if on_read:
            on_read(lifted)
        task = ground(lifted)
        object.__setattr__(task, "is_as_read", True)
        if task.timed and epsilon is not None:
            task.timed.set_epsilon(epsilon)
        return task
    except RecursionError:
        raise InputError(f"{domain.name}, {problem.name}: the nesting is too deep for this Python") from None
    finally:
        if collecting:
            gc.enable()
