"""The sequential horizon model: one action a step, and idle steps last.

    a@t → precondition of a in state t, and its adds and deletes in state t+1
    x@t+1 = x@t + the increment of whichever action runs
    p@t+1 differs from p@t only if the action that runs says so

An action that cannot apply in a step's box gets no variable there.
"""

from ...tasks.bounds.result import Bounds
from ...tasks.linear import FALSE, TRUE, Condition, Linear, Literal, Or, conjuncts
from ...tasks.task import Task
from ..encoding import Encoding
from ..model import Option
from .unrolling import Run, Unrolling


def sequential_model(task: Task, bounds: Bounds, horizon: int) -> Encoding:
    """Its solutions are the plans of at most ``horizon`` actions."""
    return _unroll(task, bounds, horizon, is_prefix=False)


def prefix_model(task: Task, bounds: Bounds, length: int) -> Encoding:
    """Its solutions are the executable sequences of exactly ``length`` actions, wherever they lead."""
    return _unroll(task, bounds, length, is_prefix=True)


def _unroll(task: Task, bounds: Bounds, horizon: int, is_prefix: bool) -> Encoding:
    unrolling = Unrolling(task, bounds)
    model, preconditions = unrolling.model, _Preconditions(task)
    was_idle: Literal | None = None
    for step in range(horizon):
        runs = preconditions.runs(unrolling, step)
        cost = unrolling.transition(runs, str(step + 1))
        options = [Option(run.literal, run.consequences) for run in runs]
        if not is_prefix:
            idle = model.boolean(f"idle @{step}")
            options.append(Option(idle))
            model.require(TRUE if was_idle is None else Or((~was_idle, idle)))
            was_idle = idle
            _add_least_cost(unrolling, runs, cost, idle)
        model.choices.append(options)
        unrolling.end_step({run.action: run.literal.variable for run in runs})
    if not is_prefix:
        model.require(unrolling.now(task.goal))
    return unrolling.finish(range(len(task.actions)))


def _add_least_cost(unrolling: Unrolling, runs: list[Run], cost: Linear, idle: Literal) -> None:
    """Lets an SMT solver bound the cost by the length, before it has chosen the actions."""
    known = [unrolling.reach.bounds.actions[run.action] for run in runs]
    least = min((action.cost.lower for action in known if action is not None), default=0)
    if least > 0:
        unrolling.model.require(idle | (cost >= least))


class _Preconditions:
    """Ground actions share most of their conjuncts, so each distinct one is translated once a step."""

    def __init__(self, task: Task) -> None:
        numbers: dict[Condition, int] = {}
        self._of_action = [
            [numbers.setdefault(part, len(numbers)) for part in conjuncts(action.precondition)]
            for action in task.actions
        ]
        self._conjuncts = list(numbers)

    def runs(self, unrolling: Unrolling, step: int) -> list[Run]:
        translated: list[Condition | None] = [None] * len(self._conjuncts)
        runs = []
        for action, outcome in unrolling.reach.outcomes(unrolling.reach.live).items():
            needs: list[Condition] = []
            for number in self._of_action[action]:
                condition = translated[number]
                if condition is None:
                    condition = translated[number] = unrolling.now(self._conjuncts[number])
                if condition is FALSE:
                    break
                if condition is not TRUE:
                    needs.append(condition)
            else:
                literal = unrolling.model.boolean(f"do {unrolling.task.actions[action].name} @{step}")
                runs.append(Run(action, literal, outcome, needs))
        return runs
