"""Tasks whose actions fall into small groups that share no variable, and that only the goal ties together.

Each component is searched on its own, which gives the exact cost of each way it can end. A solver then picks
one ending for each, so that together they meet the goal. Any interleaving of the chosen paths is a plan.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ...models.model import Model, indicator
from ...tasks.bounds.narrowing import sharpen_all
from ...tasks.bounds.result import Bounds, least_step_cost
from ...tasks.independence import connected_sets, scope
from ...tasks.linear import Linear, substitute, variables_of
from ...tasks.numbers import Number, common_divisor
from ...tasks.task import Action, Task, Variable
from ..drivers.minimiser import minimise
from ..drivers.minimum import Request
from ..runtime.board import Board
from .subspaces import Route, Subspace, most_states
from .witness import PartsWitness

_MOST_STATES = 60_000
_REASON = "no cheaper combination of the exact costs of the task's independent parts meets the goal"


@dataclass(frozen=True)
class _Ending:
    """The cheapest way to give a component's goal variables these values."""

    values: tuple[Number, ...]
    route: Route


@dataclass(frozen=True)
class PartsModel:
    """``routes`` pairs each 0-1 choice with the way to its ending. Costs are multiples of ``step``."""

    model: Model
    routes: Sequence[tuple[Linear, Route]]
    step: Number
    witness: PartsWitness

    def plan(self, values: Sequence[Number]) -> list[str]:
        return [name for choice, route in self.routes if choice.value(values) for name in route.plan()]


def run_components(task: Task, bounds: Bounds, board: Board) -> None:
    """Returns at once unless the task has that shape."""
    if (parts := parts_model(task, bounds)) is None:
        return

    def offer(values: Sequence[Number]) -> bool:
        board.offer_plan(parts.plan(values))
        return False

    minimum = minimise(parts.model, board, Request(parts.step, is_enough=offer))
    if minimum.values is not None:
        offer(minimum.values)
    if minimum.bound is not None:
        board.offer_lower_bound(minimum.bound, "exact", _REASON, parts.witness)
    if minimum.status == "infeasible":
        reason = "no combination of the states of the task's independent parts meets the goal"
        board.refute("exact", reason, parts.witness)


def parts_model(task: Task, bounds: Bounds) -> PartsModel | None:
    if least_step_cost(bounds) < 0:
        return None
    scopes = [scope(action) for action in task.actions]
    components = connected_sets(scopes)
    if len(components) < 2 or sum(most_states(variables, bounds) for variables in components) > _MOST_STATES:
        return None
    model, goal_variables = Model(), variables_of(task.goal)
    end = [Linear((), value) for value in task.initial_state]
    choices: list[tuple[Linear, _Ending]] = []
    names = []
    for variables in components:
        watched = sorted(goal_variables & variables)
        actions = [
            action for action, touched in zip(task.actions, scopes, strict=True) if touched & variables
        ]
        names.append(tuple(action.name for action in actions))
        endings = _endings(task, actions, watched)
        chosen = [indicator(model.boolean("ending")) for _ in endings]
        model.require(Linear.sum(chosen).equals(1))
        for position, variable in enumerate(watched):
            values = [ending.values[position] for ending in endings]
            end[variable] = _final_value(model, task.variables[variable], values)
            model.require(end[variable].equals(Linear.combine(zip(values, chosen, strict=True))))
        choices += zip(chosen, endings, strict=True)
    model.require(substitute(sharpen_all(task.goal, bounds.grids), end))
    model.objective = Linear.combine((ending.route.cost, choice) for choice, ending in choices)
    routes = [(choice, ending.route) for choice, ending in choices]
    return PartsModel(
        model, routes, common_divisor(route.cost for _, route in routes), PartsWitness(tuple(names))
    )


def _final_value(model: Model, variable: Variable, values: Sequence[Number]) -> Linear:
    if variable.is_proposition:
        return indicator(model.boolean(variable.name))
    unit = common_divisor(values) or 1
    return model.integer(variable.name, min(values) // unit, max(values) // unit) * unit


def _endings(task: Task, actions: Sequence[Action], watched: Sequence[int]) -> list[_Ending]:
    space = Subspace(task.initial_state, actions)
    cheapest: dict[tuple[Number, ...], Route] = {}
    for state, route in space.routes_from(0).items():
        cheapest.setdefault(tuple(space.states[state][variable] for variable in watched), route)
    return [_Ending(values, route) for values, route in cheapest.items()]
