"""The action-count model: a relaxation that every plan, of any length, satisfies at its own cost."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ...tasks.bounds.interval import End
from ...tasks.bounds.result import Bounds
from ...tasks.linear import Comparison, Condition, Linear, Or, all_of, any_of, conjuncts, substitute
from ...tasks.numbers import Number, divide
from ...tasks.task import Task
from ..model import Model, indicator
from .checkpoints import Checkpoint, add_checkpoints
from .deadlines import add_deadline
from .facts import Facts, add_facts
from .operators import Operators
from .peaks import Peak, add_peak
from .places import Places, add_flow, choose_cargo
from .restoring import add_restoring
from .segment import Segment


@dataclass(frozen=True)
class CountModel:
    """``counts`` is keyed by an action's position in the task, and ``end`` follows its variables."""

    model: Model
    counts: Mapping[int, Linear]
    end: Sequence[Linear]
    checkpoints: Sequence[Checkpoint] = ()
    peaks: Sequence[Peak] = ()


@dataclass
class Relaxation:
    """Which constraints the model has beyond the balance of each variable. More can be added at any time.

    ``excluded`` holds count vectors; a plan must then run some action more often than each of them does.
    """

    operators: Operators
    goal: list[Condition]
    has_facts: bool = False
    has_flows: bool = False
    zones: set[frozenset[int]] = field(default_factory=set)
    checkpoints: list[int] = field(default_factory=list)
    deadlines: list[Comparison] = field(default_factory=list)
    excluded: list[Mapping[int, int]] = field(default_factory=list)

    @staticmethod
    def plain(operators: Operators) -> "Relaxation":
        """The weakest one. It leaves out the goal's disjunctions, of which few tend to bind."""
        parts = conjuncts(operators.sharpened(operators.task.goal))
        return Relaxation(operators, [part for part in parts if not isinstance(part, Or) or not part.parts])

    @cached_property
    def facts(self) -> Facts:
        return Facts(self.operators, self.operators, self.operators.task.goal)

    @cached_property
    def cargo(self) -> list[tuple[Places, int]]:
        return choose_cargo(self.operators)

    @property
    def has_routes(self) -> bool:
        """Whether the model is mostly about where to go, and not about how much to make."""
        return bool(self.checkpoints or (self.has_flows and self.cargo))

    def build(self, cap: Number | None = None, most_repeats: End = math.inf) -> CountModel:
        """The model of the plans that cost at most ``cap``, which gives the counts their big-M.

        With ``most_repeats``, for the counts that nothing else limits, it is no longer a relaxation.
        """
        operators, model = self.operators, Model()
        plan = _whole_plan(model, operators, cap, most_repeats)
        end = _add_end(plan, [Linear((), value) for value in operators.task.initial_state], all_of(self.goal))
        model.objective = plan.cost()
        if cap is not None:
            model.require(model.objective <= cap)
        if self.has_facts:
            add_facts(plan, self.facts, sorted(self.zones | self.facts.two_cycles, key=sorted), cap)
        for places, variable in self.cargo if self.has_flows else ():
            add_flow(plan, places, variable, end)
        peaks = [add_peak(plan, rate) for rate in operators.rates if self.has_facts]
        checkpoints = add_checkpoints(plan, self.checkpoints)
        add_restoring(plan, checkpoints)
        for comparison in self.deadlines:
            add_deadline(plan, comparison)
        for vector in self.excluded:
            unused = Linear.sum(count for index, count in plan.counts.items() if index not in vector)
            model.require(any_of([unused >= 1, *(plan.counts[i] >= n + 1 for i, n in vector.items())]))
        plan.close()
        return CountModel(model, plan.counts, end, checkpoints, list(filter(None, peaks)))


def count_model(
    task: Task,
    bounds: Bounds,
    *,
    cap: Number | None = None,
    model: Model | None = None,
    start: Sequence[Linear] | None = None,
) -> CountModel:
    """A relaxation of the plans that cost at most ``cap``, or of all plans.

    Given a ``model`` and a reachable state ``start`` in it, this appends a relaxation of the rest of the
    plan instead, and adds its cost to the objective.
    """
    operators = Operators(task, bounds)
    goal = operators.sharpened(task.goal)
    if model is None or start is None:
        return Relaxation(operators, [goal], has_facts=True, has_flows=True).build(cap)
    tail = _whole_plan(model, operators, cap)
    end = _add_end(tail, start, goal)
    model.objective += tail.cost()
    tail.close()
    return CountModel(model, tail.counts, end)


def _whole_plan(
    model: Model, operators: Operators, cap: Number | None, most_repeats: End = math.inf
) -> Segment:
    """A segment that may take up as much as a whole plan of that cost can."""
    limits = {i: most_repeats if isinstance(n, float) else n for i, n in operators.count_limits(cap).items()}
    return Segment(model, operators, limits, operators.reach(limits), "count")


def _add_end(segment: Segment, start: Sequence[Linear], goal: Condition) -> list[Linear]:
    """The state after the segment. It is reachable, so all that the bounds say holds in it."""
    model, bounds = segment.model, segment.operators.bounds
    end = [_end_value(segment, variable) for variable in range(len(start))]
    for variable, value in enumerate(end):
        model.require(value.equals(start[variable] + segment.net_change(variable)))
    for group in bounds.mutex_groups:
        total = Linear.sum(end[proposition] for proposition in group.propositions)
        model.require(total.equals(1) if group.exhaustive else total <= 1)
    model.require(substitute(all_of([goal, *bounds.invariants]), end))
    return end


def _end_value(segment: Segment, variable: int) -> Linear:
    operators, model = segment.operators, segment.model
    name = f"final {operators.task.variables[variable].name}"
    box, grid = segment.box[variable], operators.bounds.grids[variable]
    if box.lower == box.upper and not isinstance(box.lower, float):
        return Linear((), box.lower)
    if operators.task.variables[variable].is_proposition:
        return indicator(model.boolean(name))
    if grid is None or not grid.step:
        return model.real(name, *box)
    if grid.step == 1 and isinstance(grid.offset, int):
        return model.integer(name, *box)
    steps = [end if isinstance(end, float) else divide(end - grid.offset, grid.step) for end in box]
    return model.integer(f"{name} in steps", *steps) * grid.step + grid.offset
