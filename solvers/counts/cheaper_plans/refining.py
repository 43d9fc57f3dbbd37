"""The optimality question as a model for another solver: the count relaxation, refined until it closes.

Work is counted and never timed, so the same input gives the same model.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from ....models.cheaper import cheaper_plans_model
from ....models.counts.operators import Operators
from ....models.encoding import cheaper_than
from ....models.model import Model
from ....tasks.bounds.interval import finite, value_range
from ....tasks.bounds.result import Bounds
from ....tasks.independence import independent_tasks
from ....tasks.linear import Linear, conjuncts
from ....tasks.numbers import Number
from ....tasks.relevance import relevant_part
from ....tasks.task import Plan, Task
from ...drivers.minimiser import minimise
from ...drivers.minimum import Request
from ...runtime.board import Board, Statistic
from ..components import PartsModel, parts_model
from ..counting import Counting
from ..rounds import Rounds
from ..waypoints import contract_walks
from .search_flows import add_flows, search_graphs

ROUNDS = 100
_EFFORT_PER_ROUND, _LEAST_EFFORT = 0.08, 3.0


class Round(NamedTuple):
    number: int
    variables: int
    constraints: int


@dataclass(frozen=True)
class CheaperPlans:
    """If any plan is cheaper, ``model`` has a solution. ``counters`` has each action's count.

    ``is_infeasible`` is None unless refining settled that. ``plan`` is a cheaper one that it came across.
    """

    model: Model
    counters: Mapping[str, int]
    is_infeasible: bool | None = None
    plan: Plan | None = None
    rounds: int = 0
    refinements: tuple[str, ...] = ()


class _Question(Board):
    """A board that starts with a cost to beat, and counts the models that are built."""

    def __init__(self, task: Task, cost: Number, most_rounds: int, on_round: Callable[[Round], None]) -> None:
        super().__init__(task)
        self.cost, self.rounds, self.most_rounds, self._on_round = cost, 0, most_rounds, on_round

    def report(self, **statistics: Statistic) -> None:
        self.rounds += 1
        self._on_round(Round(self.rounds, int(statistics["variables"]), int(statistics["constraints"])))

    def should_stop(self) -> bool:
        return self.is_settled or self.plan is not None or self.rounds > self.most_rounds


def refine_cheaper_plans(
    task: Task,
    find_bounds: Callable[[Task], Bounds],
    cost: Number,
    rounds: int = ROUNDS,
    on_round: Callable[[Round], None] = lambda _: None,
    is_whole: bool = False,
) -> CheaperPlans:
    """``rounds`` limits the work too. A model that ``is_whole`` gains no real variable by refining."""
    if not rounds:
        counted = cheaper_plans_model(task, find_bounds(task), cost)
        runs = [(count, (task.actions[index].name,)) for index, count in counted.counts.items()]
        return CheaperPlans(counted.model, _counters(counted.model, runs))
    question, task = _Question(task, cost, rounds, on_round), relevant_part(task)
    bounds = find_bounds(task)
    effort = max(_LEAST_EFFORT, rounds * _EFFORT_PER_ROUND)
    counting = Counting(Operators(task, bounds), question, effort=effort)
    if Rounds(counting).try_plain() and not question.should_stop():
        if parts := parts_model(task, bounds):
            return _by_parts(parts, cost, question, counting.effort)
        contraction = contract_walks(task, bounds)
        if contraction.task is not task:
            trips = Operators(contraction.task, find_bounds(contraction.task))
            counting = Counting(trips, question, contraction.expansions, counting.effort)
        later_rounds = Rounds(counting)
        later_rounds.strengthen()
        while not question.should_stop() and later_rounds.try_full():
            pass
    is_open = question.plan is None and not question.is_settled
    if is_open and (graphs := search_graphs(_separated(task, bounds, find_bounds), cost, effort)):
        plain = refine_cheaper_plans(task, lambda _: bounds, cost, rounds=0)
        add_flows(plain.model, graphs, is_whole)
        return replace(
            plain, is_infeasible=True, rounds=min(question.rounds, rounds), refinements=("search",)
        )
    return _by_counts(counting, cost, question)


def _separated(
    task: Task, bounds: Bounds, find_bounds: Callable[[Task], Bounds]
) -> list[tuple[Task, Bounds]]:
    return [(part, find_bounds(part)) for part in independent_tasks(task, bounds)] or [(task, bounds)]


def _by_counts(counting: Counting, cost: Number, question: _Question) -> CheaperPlans:
    relaxation, operators, step = (
        counting.relaxation,
        counting.relaxation.operators,
        counting.unsplit.cost_step,
    )
    is_closed = question.plan is None and question.is_settled
    if not is_closed:
        relaxation.goal = list(conjuncts(operators.sharpened(operators.task.goal)))
        relaxation.has_facts = relaxation.has_flows = True
    built = relaxation.build(counting.caps.below(cost))
    built.model.require(cheaper_than(built.model.objective, cost, step))
    runs = [(count, counting.steps(operators[index].action.name)) for index, count in built.counts.items()]
    return CheaperPlans(
        built.model,
        _counters(built.model, runs),
        True if is_closed else None if question.plan is None else False,
        question.plan,
        min(question.rounds, question.most_rounds),
        counting.refinements_in_use(),
    )


def _by_parts(parts: PartsModel, cost: Number, question: _Question, effort: float) -> CheaperPlans:
    model = parts.model
    model.require(cheaper_than(model.objective, cost, parts.step or None))
    found = minimise(model, question, Request(parts.step, effort, is_enough=lambda _: True))
    if found.values is not None:
        question.offer_plan(parts.plan(found.values))
    is_infeasible = True if found.status == "infeasible" else None if question.plan is None else False
    counters = _counters(model, [(choice, route.plan()) for choice, route in parts.routes])
    return CheaperPlans(model, counters, is_infeasible, question.plan, question.rounds + 1, ("parts",))


def _counters(model: Model, runs: Iterable[tuple[Linear, Plan]]) -> dict[str, int]:
    """Each run stands for some steps. An action that has no count of its own gets one."""
    shares: dict[str, list[Linear]] = {}
    for count, steps in runs:
        for name in steps:
            shares.setdefault(name, []).append(count)
    counters, domains = {}, [variable.domain for variable in model.variables]
    for name, counts in shares.items():
        own = counts[0]
        if len(counts) > 1 or model.variables[own.terms[0][0]].name != f"count {name}":
            total = Linear.sum(counts)
            most = finite(value_range(total, domains).upper)
            own = model.integer(f"total {name}", 0, float("inf") if most is None else most)
            model.require(own.equals(total))
        counters[name] = own.terms[0][0]
    return counters
