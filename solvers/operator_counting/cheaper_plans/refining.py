"""The question "is any plan cheaper than this?" as a model for another solver to refute.

The counting loop runs with its cap just below the cost, until the relaxation has no solution. If it does not
get that far, a graph from search may. Work is counted and not timed, so the same input gives the same model.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from ....models.cheaper import cheaper_plans_model
from ....models.counts.operators import Operators
from ....models.encoding import cheaper_than
from ....models.model import Model
from ....tasks.abstraction.parts import independent_tasks
from ....tasks.bounds.interval import finite, value_range
from ....tasks.bounds.result import Bounds
from ....tasks.linear import Linear
from ....tasks.numbers import Number
from ....tasks.relevance import relevant_part
from ....tasks.switches import is_on
from ....tasks.task import Plan, Task
from ....tasks.work import WORK_PER_SECOND, WorkBudget
from ...drivers.minimiser import minimise
from ...drivers.minimum import Request
from ...runtime.board import Board, Statistic
from ..counting import Counting
from ..parts import PartsModel, parts_model
from ..rounds import Rounds
from .search_flows import add_flows, search_graphs

ROUNDS = 100
"""The default limit on rounds."""
_WORK_PER_ROUND, _LEAST_WORK = 0.08 * WORK_PER_SECOND, 3.0 * WORK_PER_SECOND
"""The limit on rounds also limits the work: to about eight seconds by default."""


class Round(NamedTuple):
    """The size of the model in one round, for a progress line."""

    number: int
    variables: int
    constraints: int


@dataclass(frozen=True)
class CheaperPlans:
    """A ``model`` that has a solution if any plan is cheaper. ``counters`` has each action's count in it.

    ``is_infeasible`` is None unless refining settled that. ``plan`` is a cheaper plan that it came across.
    """

    model: Model
    counters: Mapping[str, int]
    is_infeasible: bool | None = None
    plan: Plan | None = None
    rounds: int = 0
    refinements: tuple[str, ...] = ()


class _Question(Board):
    """A board that asks for any plan below a cost, and stops after so many models have been built."""

    def __init__(
        self,
        task: Task,
        cost: Number,
        most_rounds: int,
        on_round: Callable[[Round], None],
        should_stop: Callable[[], bool],
    ) -> None:
        super().__init__(task, cheaper_than=cost)
        self.rounds, self.most_rounds, self._on_round, self._should_stop = (
            0,
            most_rounds,
            on_round,
            should_stop,
        )

    def keep_replayed(self, plan: Plan, cost: Number) -> None:
        if self.cutoff is not None and cost < self.cutoff:
            super().keep_replayed(plan, cost)

    def report(self, **statistics: Statistic) -> None:
        self.rounds += 1
        self._on_round(Round(self.rounds, int(statistics["variables"]), int(statistics["constraints"])))

    def should_stop(self) -> bool:
        return (
            self.is_settled or self.plan is not None or self.rounds > self.most_rounds or self._should_stop()
        )


def refine_cheaper_plans(
    task: Task,
    find_bounds: Callable[[Task], Bounds],
    cost: Number,
    rounds: int = ROUNDS,
    on_round: Callable[[Round], None] = lambda _: None,
    is_whole: bool = False,
    should_stop: Callable[[], bool] = lambda: False,
) -> CheaperPlans:
    """Return a model that has a solution if any plan costs less than ``cost``, refined until it has none.

    Refining ends after so many ``rounds``, which limit the work too, or when it ``should_stop``. A model that
    ``is_whole`` gains no real variable by refining.
    """
    if not rounds:
        counted = cheaper_plans_model(task, find_bounds(task), cost)
        runs = [(count, (task.actions[index].name,)) for index, count in counted.counts.items()]
        return CheaperPlans(counted.model, _counters(counted.model, runs))
    question, task = _Question(task, cost, rounds, on_round, should_stop), relevant_part(task)
    bounds, work = find_bounds(task), max(_LEAST_WORK, rounds * _WORK_PER_ROUND)
    loop = Rounds(Operators(task, bounds), question, WorkBudget(work))
    if loop.try_plain():
        if parts := parts_model(task, bounds):
            return _by_parts(parts, cost, question, loop.counting.work)
        loop.refine(find_bounds)
    if question.plan is None and not question.is_settled and not should_stop() and is_on("search-flows"):
        parts_to_search = _separated(task, bounds, find_bounds)
        if graphs := search_graphs(parts_to_search, cost, WorkBudget(work), should_stop):
            plain = refine_cheaper_plans(task, lambda _: bounds, cost, rounds=0)
            add_flows(plain.model, graphs, is_whole)
            used = min(question.rounds, rounds)
            return replace(plain, is_infeasible=True, rounds=used, refinements=("search",))
    return _by_counts(loop.counting, cost, question)


def _separated(
    task: Task, bounds: Bounds, find_bounds: Callable[[Task], Bounds]
) -> list[tuple[Task, Bounds]]:
    """Return the task's independent tasks with their bounds, or else the task itself."""
    return [(part, find_bounds(part)) for part in independent_tasks(task, bounds)] or [(task, bounds)]


def _by_counts(counting: Counting, cost: Number, question: _Question) -> CheaperPlans:
    """Return the question as the relaxation that the loop ended with."""
    relaxation, operators = counting.relaxation, counting.relaxation.operators
    is_closed = question.plan is None and question.is_settled
    if not is_closed:
        relaxation.goal = list(operators.goal)
        relaxation.has_facts = relaxation.has_flows = True
    built = relaxation.build(counting.caps.below(cost))
    built.model.require(cheaper_than(built.model.objective, cost, counting.unsplit.cost_step))
    runs = [(count, counting.steps(operators[index].action.name)) for index, count in built.counts.items()]
    return CheaperPlans(
        built.model,
        _counters(built.model, runs),
        True if is_closed else None if question.plan is None else False,
        question.plan,
        min(question.rounds, question.most_rounds),
        counting.refinements_in_use(),
    )


def _by_parts(parts: PartsModel, cost: Number, question: _Question, work: WorkBudget) -> CheaperPlans:
    """Return the question as a choice among the endings of independent parts."""
    model = parts.model
    model.require(cheaper_than(model.objective, cost, parts.step or None))
    found = minimise(model, question, Request(parts.step, work, is_enough=lambda _: True))
    if found.values is not None:
        question.offer_plan(parts.plan(found.values))
    is_infeasible = True if found.status == "infeasible" else None if question.plan is None else False
    counters = _counters(model, [(ending.choice, ending.plan()) for ending in parts.endings])
    return CheaperPlans(model, counters, is_infeasible, question.plan, question.rounds + 1, ("parts",))


def _counters(model: Model, runs: Iterable[tuple[Linear, Plan]]) -> dict[str, int]:
    """Return the model variable for each action's count, given counts that each stand for some steps.

    An action that has no variable of its own gets one.
    """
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
