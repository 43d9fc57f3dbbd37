"""The operator-counting model: a relaxation that every plan, of any length, satisfies at its own cost."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ...tasks.bounds.interval import End
from ...tasks.bounds.result import Bounds
from ...tasks.linear import Comparison, Condition, Linear, Or, all_of, holds, substitute
from ...tasks.numbers import Number, divide
from ...tasks.switches import is_on
from ...tasks.task import Task
from ..model import Model, indicator
from .facts import Facts
from .families.exclusions import add_exclusion
from .families.first_use import FirstUse, add_first_uses, prefix_candidates
from .families.flows import Places, add_flow, choose_cargo
from .families.landmarks import add_landmarks
from .families.last_use import add_last_use, overrun_comparisons
from .families.peaks import Peak, add_peak
from .families.restoring import add_restoring
from .families.subtours import Subtour, add_subtour, two_cycles, violated_subtours
from .operators import Operators
from .segment import Segment

_MOST_LAST_USES = 4
"""Each is a second set of counts for all the actions."""


@dataclass(frozen=True)
class CountModel:
    """A model, with each action's count by its position in the task, and each variable's value at the
    ``end``.

    ``first_uses`` and ``peaks`` say something about the order of the steps, too.
    """

    model: Model
    counts: Mapping[int, Linear]
    end: Sequence[Linear]
    first_uses: Sequence[FirstUse] = ()
    peaks: Sequence[Peak] = ()


@dataclass
class Relaxation:
    """Which constraints the model has beyond the state equation. More can be added at any time.

    - ``goal``: the conjuncts of the goal that the final state must meet.
    - ``has_facts``: whether it has the landmark, subtour and peak constraints.
    - ``has_flows``: whether it has the flow constraints.
    - ``subtours``, ``first_uses``, ``last_uses`` and ``excluded``: what refinement has added of each family.
    - ``subtour_pool``: subtours that passing solutions violated, which come in with the next refinement.
    """

    operators: Operators
    goal: list[Condition]
    has_facts: bool = False
    has_flows: bool = False
    subtours: set[Subtour] = field(default_factory=set)
    first_uses: list[int] = field(default_factory=list)
    last_uses: list[Comparison] = field(default_factory=list)
    excluded: list[Mapping[int, int]] = field(default_factory=list)
    subtour_pool: set[Subtour] = field(default_factory=set)

    @staticmethod
    def plain(operators: Operators) -> "Relaxation":
        """Return the state equation alone, without the goal's disjunctions, of which few tend to bind."""
        return Relaxation(operators, [p for p in operators.goal if not isinstance(p, Or) or not p.parts])

    @staticmethod
    def full(operators: Operators) -> "Relaxation":
        """Return the relaxation with the whole goal, and with every family that needs no refinement."""
        return Relaxation(operators, list(operators.goal), has_facts=True, has_flows=True)

    @cached_property
    def facts(self) -> Facts:
        """The facts of the landmark constraints. With those switched off, every fact counts as given."""
        is_given = None if is_on("count-landmarks") else lambda fact: True
        return Facts(self.operators, self.operators, self.operators.task.goal, is_given)

    @cached_property
    def cargo(self) -> list[tuple[Places, int]]:
        """The pairs of a group of places and a variable that get flow constraints."""
        return choose_cargo(self.operators) if is_on("count-flows") else []

    @cached_property
    def two_cycles(self) -> set[Subtour]:
        """The subtours that are ruled out in advance."""
        return two_cycles(self.facts) if is_on("count-subtours") else set()

    @property
    def peak_rates(self) -> list[int]:
        """The fluents that get peak constraints."""
        return self.operators.rates if self.has_facts and is_on("count-peaks") else []

    @property
    def has_routes(self) -> bool:
        """Whether the model is mostly about where to go, and not about how much to make."""
        return bool(self.first_uses or (self.has_flows and self.cargo))

    def build(self, cap: Number | None = None, most_repeats: End = math.inf) -> CountModel:
        """Return the model of the plans that cost at most ``cap``, which gives the counts their upper bounds.

        ``most_repeats`` limits the counts that nothing else limits. The model is then no relaxation any more.
        """
        operators, model = self.operators, Model()
        plan = _whole_plan(model, operators, cap, most_repeats)
        end = _add_end(plan, [Linear((), value) for value in operators.task.initial_state], all_of(self.goal))
        model.objective = plan.cost()
        if cap is not None:
            model.require(model.objective <= cap)
        if self.has_facts:
            held = add_landmarks(plan, self.facts, cap)
            for subtour in sorted(self.subtours | self.two_cycles, key=sorted):
                add_subtour(plan, self.facts, held, subtour)
        for places, variable in self.cargo if self.has_flows else ():
            add_flow(plan, places, variable, end)
        peaks = [peak for rate in self.peak_rates if (peak := add_peak(plan, rate))]
        first_uses = add_first_uses(plan, self.first_uses)
        if is_on("count-restoring"):
            add_restoring(plan, first_uses)
        for comparison in self.last_uses:
            add_last_use(plan, comparison)
        for counts in self.excluded:
            add_exclusion(plan, counts)
        plan.close()
        return CountModel(model, plan.counts, end, first_uses, peaks)

    def refine(self, running: set[int], end: Sequence[Number], stuck: Callable[[], Iterable[int]]) -> bool:
        """Add constraints against a solution that is no plan, and return whether there were any.

        The solution runs these actions and ends in that state. ``stuck`` gives the actions that find no place
        in an order. The families are tried from the most general to the most special, until one applies.
        """
        return (
            self.add_missed_goals(end)
            or self._add_subtours(running)
            or self._add_first_uses(stuck())
            or self._add_last_uses(stuck(), end)
        )

    def add_missed_goals(self, end: Sequence[Number]) -> bool:
        """Add the conjuncts of the goal that this final state violates, and return whether there were any."""
        present = set(self.goal)
        missed = [part for part in self.operators.goal if part not in present and not holds(part, end)]
        self.goal += missed
        return bool(missed)

    def violated_subtours(self, running: set[int]) -> set[Subtour]:
        """Return subtours that a solution with these actions would never enter."""
        return violated_subtours(self.facts, running) if self.has_facts and is_on("count-subtours") else set()

    def _add_subtours(self, running: set[int]) -> bool:
        new = self.violated_subtours(running) - self.subtours
        self.subtours |= new | self.subtour_pool
        return bool(new)

    def _add_first_uses(self, stuck: Iterable[int]) -> bool:
        """Add prefix constraints at the first use of actions that got stuck. Return whether any is new."""
        found = prefix_candidates(self.operators, stuck) if is_on("count-first-use") else set()
        new = sorted(found.difference(self.first_uses))
        self.first_uses += new
        return bool(new)

    def _add_last_uses(self, stuck: Iterable[int], end: Sequence[Number]) -> bool:
        """Add prefix constraints at the last use of actions that got stuck. Return whether any is new."""
        found = overrun_comparisons(self.operators, stuck, end) if is_on("count-last-use") else []
        new = [each for each in found if each not in self.last_uses][: _MOST_LAST_USES - len(self.last_uses)]
        self.last_uses += new
        return bool(new)


def count_model(
    task: Task,
    bounds: Bounds,
    *,
    cap: Number | None = None,
    model: Model | None = None,
    start: Sequence[Linear] | None = None,
) -> CountModel:
    """Return a relaxation of the plans that cost at most ``cap``, or of all plans.

    Given a ``model`` and a reachable state ``start`` in it, append the state equation for the rest of the
    plan to that model instead, and add its cost to the objective.
    """
    operators = Operators(task, bounds)
    if model is None or start is None:
        return Relaxation.full(operators).build(cap)
    tail = _whole_plan(model, operators, cap)
    end = _add_end(tail, start, all_of(operators.goal))
    model.objective += tail.cost()
    tail.close()
    return CountModel(model, tail.counts, end)


def _whole_plan(
    model: Model, operators: Operators, cap: Number | None, most_repeats: End = math.inf
) -> Segment:
    """Return a segment whose counts and box are limited only as those of any plan within the cap are."""
    limits = {i: most_repeats if isinstance(n, float) else n for i, n in operators.count_limits(cap).items()}
    return Segment(model, operators, limits, operators.reach(limits), "count")


def _add_end(segment: Segment, start: Sequence[Linear], goal: Condition) -> list[Linear]:
    """Add the state equation and the goal, and return the final state, in which all the bounds hold."""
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
    """Return a new variable for a final value, as an integer number of steps if there is a grid."""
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
