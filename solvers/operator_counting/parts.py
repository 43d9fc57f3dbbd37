"""Solves tasks whose actions fall into small independent parts, which only the goal ties together.

Take counters that each have their own actions, and a goal that they be in ascending order. Each part is
searched alone, which gives the exact cost of each way that it can end. A solver then picks one ending for
each part, so that together they meet the goal. The chosen paths, one after another, are a cheapest plan.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ...models.model import Model, indicator
from ...tasks.abstraction.causal_graph import CausalGraph
from ...tasks.abstraction.parts import Part, independent_parts
from ...tasks.abstraction.state_graph import Path, Successors, best_first
from ...tasks.bounds.narrowing import sharpen_all
from ...tasks.bounds.result import Bounds, least_step_cost
from ...tasks.linear import Linear, substitute, variables_of
from ...tasks.numbers import Number, common_divisor
from ...tasks.switches import is_on
from ...tasks.task import Plan, State, Task, Variable
from ..drivers.minimiser import minimise
from ..drivers.minimum import Request
from ..runtime.board import Board
from .witness import PartsWitness

_MOST_STATES = 60_000
"""Of all parts together. Plain Python lists these in about a second."""
_REASON = "no cheaper combination of the exact costs of the task's independent parts meets the goal"


@dataclass(frozen=True)
class Ending:
    """One way for a part to end: a 0-1 variable that chooses it, and a cheapest path over these actions."""

    choice: Linear
    path: Path[State]
    names: Sequence[str]

    def plan(self) -> Plan:
        return tuple(self.names[action] for action in self.path.actions())


@dataclass(frozen=True)
class PartsModel:
    """A model that chooses one of each part's ``endings``. All its costs are multiples of ``step``."""

    model: Model
    endings: Sequence[Ending]
    step: Number

    def plan(self, values: Sequence[Number]) -> list[str]:
        """Return the plan that a solution of the model stands for."""
        return [name for ending in self.endings if ending.choice.value(values) for name in ending.plan()]


def run_parts(task: Task, bounds: Bounds, board: Board) -> None:
    """Post the optimum, or that there is no plan. Return at once unless the task has small parts."""
    if (parts := parts_model(task, bounds)) is None:
        return

    def offer(values: Sequence[Number]) -> bool:
        board.offer_plan(parts.plan(values))
        return False

    minimum = minimise(parts.model, board, Request(parts.step, is_enough=offer))
    if minimum.values is not None:
        offer(minimum.values)
    if minimum.bound is not None:
        board.offer_lower_bound(minimum.bound, "exact", _REASON, PartsWitness())
    if minimum.status == "infeasible":
        reason = "no combination of the states of the task's independent parts meets the goal"
        board.refute("exact", reason, PartsWitness())


def parts_model(task: Task, bounds: Bounds) -> PartsModel | None:
    """Return the model, or None unless there are several parts with few states and no negative cost."""
    parts = independent_parts(task) if least_step_cost(bounds) >= 0 and is_on("count-parts") else []
    graph = CausalGraph(task, bounds)
    if len(parts) < 2 or sum(graph.size(part.variables) for part in parts) > _MOST_STATES:
        return None
    model, goal_variables, endings = Model(), variables_of(task.goal), list[Ending]()
    end = [Linear((), value) for value in task.initial_state]
    for part in parts:
        watched = sorted(goal_variables & part.variables)
        names = [task.actions[index].name for index in part.actions]
        own = [Ending(indicator(model.boolean("ending")), p, names) for p in _cheapest(task, part, watched)]
        model.require(Linear.sum(ending.choice for ending in own).equals(1))
        for variable in watched:
            options = [(ending.path.end[variable], ending.choice) for ending in own]
            end[variable] = _final_value(model, task.variables[variable], [value for value, _ in options])
            model.require(end[variable].equals(Linear.combine(options)))
        endings += own
    model.require(substitute(sharpen_all(task.goal, bounds.grids), end))
    model.objective = Linear.combine((ending.path.cost, ending.choice) for ending in endings)
    return PartsModel(model, endings, common_divisor(ending.path.cost for ending in endings))


def _final_value(model: Model, variable: Variable, values: Sequence[Number]) -> Linear:
    """Return a new model variable that can take each of the values."""
    if variable.is_proposition:
        return indicator(model.boolean(variable.name))
    unit = common_divisor(values) or 1
    return model.integer(variable.name, min(values) // unit, max(values) // unit) * unit


def _cheapest(task: Task, part: Part, watched: Sequence[int]) -> list[Path[State]]:
    """Return a cheapest path to each combination of values that the part can give the watched variables."""
    cheapest: dict[State, Path[State]] = {}
    for path in best_first({task.initial_state: 0}, Successors([task.actions[i] for i in part.actions])):
        cheapest.setdefault(tuple(path.end[variable] for variable in watched), path)
    return list(cheapest.values())
