"""Reads one PDDL condition against a task that is already ground."""

from ..inputs.errors import InputError
from ..linear import Condition, Linear, substitute, variables_of
from ..task import Task
from .grounding.folding import Folder
from .grounding.reachability import explore
from .reading.reader import read_condition


def ground_condition(task: Task, text: str) -> Condition:
    """Return the PDDL condition in the text as a condition on the task's variables.

    Raise InputError if it is malformed or not linear, or reads something that changes and that the task
    lacks.
    """
    if task.source is None:
        raise InputError("a condition can be given as PDDL only for a task that was read from PDDL")
    folder = Folder(task.source, explore(task.source))
    condition = folder.condition(read_condition(task.source, text)[0], {})
    positions = {(v.name, v.is_proposition): position for position, v in enumerate(task.variables)}
    images = {}
    for number in sorted(variables_of(condition)):
        if number < 0:
            raise folder.products.by_number[number].place.error("the condition is not linear", "unsupported")
        variable = folder.variables[number]
        if (position := positions.get((variable.name, variable.is_proposition))) is None:
            raise InputError(f"the condition reads {variable.name}, which is no variable of the ground task")
        images[number] = Linear.of(position)
    return substitute(condition, images)
