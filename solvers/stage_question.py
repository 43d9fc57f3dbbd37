"""Whether the stage model suits the question "is any plan cheaper?", and what boxplan itself makes of it.

``encode --cheaper-than`` has two relaxations to choose from. An exact stage model cannot be bettered. A
relaxed one is the second choice, after operator counting with its refinements.
"""

from ..models.encoder import encode
from ..models.encoding import Encoding
from ..models.stages.analysis.outline import Outline
from ..tasks.bounds import Bounds
from ..tasks.numbers import Number
from ..tasks.switches import is_on
from ..tasks.task import Task
from .runtime.board import Board
from .stages import run_stages

_MOST_ACTIONS = 4000
"""Beyond this, it takes seconds only to see whether the task has stages."""


def cheaper_stages(task: Task, bounds: Bounds, limit: Number) -> Encoding | None:
    """Return the stage model of the plans that cost less than the limit, if the task suits stages."""
    if len(task.actions) > _MOST_ACTIONS or not is_on("stages") or not Outline(task, bounds).is_promising:
        return None
    return encode(task, bounds=bounds, cheaper_than=limit)


def stages_are_infeasible(task: Task, bounds: Bounds, limit: Number, seconds: float) -> bool | None:
    """Return True if the stage engine refutes all cheaper plans in time, False if it finds one, else None."""
    board = Board(task, seconds, cheaper_than=limit, stops_at_first_plan=True)
    run_stages(task, bounds, board)
    if board.cost is not None and board.cost < limit:
        return False
    return True if board.is_settled else None
