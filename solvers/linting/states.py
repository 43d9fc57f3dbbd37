"""A short search of a task's states, which makes the findings exact on a small task.

The box cannot tell that two facts never hold together, or that a value in it is never reached. If all the
reachable states can be listed within a fixed amount of work, they answer such questions instead.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from ...tasks.abstraction.state_graph import StateGraph, Successors, best_first
from ...tasks.bounds import Bounds, Interval
from ...tasks.compilations.helper_steps import without_helper_steps
from ...tasks.linear import ZERO, Condition, Or, conjuncts, holds, variables_of
from ...tasks.numbers import Number
from ...tasks.pddl.syntax import Problem
from ...tasks.task import Action, Effect, Plan, State, Task
from ...tasks.work import WORK_PER_SECOND, WorkBudget
from ..explanations.reachability import Reachability

_LISTING_WORK = WORK_PER_SECOND // 10
_SEARCH_WORK = WORK_PER_SECOND // 20
"""For one fluent's range. With the listing, that leaves ``lint`` well within a second on an ordinary task."""
_LARGEST_SEARCHED = WORK_PER_SECOND // 4
"""Parts of preconditions, and effects. In a larger task, preparing a search would take longer than it may."""


class States:
    """The states of a task that has a source. ``reachability`` uses them if they could all be listed.

    Variables that no action reads, such as a total cost, are held still. They cannot affect which steps
    apply, and they would multiply the states. A very large task is not searched at all.
    """

    def __init__(self, task: Task, bounds: Bounds) -> None:
        assert task.source
        self.task = task
        live = [index for index, known in enumerate(bounds.actions) if known]
        is_searchable = _size_is_at_most([task.actions[index] for index in live], _LARGEST_SEARCHED)
        live = live if is_searchable else []
        tracked = _read_by_actions([task.actions[index] for index in live])
        self._actions = [_restricted(task.actions[index], tracked) for index in live]
        work = WorkBudget(_LISTING_WORK)
        graph = StateGraph(task.initial_state, Successors(self._actions, work=work))
        self.are_all_listed = is_searchable and graph.explore(lambda: work.is_spent)
        if not self.are_all_listed:
            self.reachability = Reachability(task.source, task, bounds)
            return
        applied = {live[edge.action] for number in range(len(graph.states)) for edge in graph.edges(number)}
        box = list(bounds.box)
        for variable in tracked:
            values = [state[variable] for state in graph.states]
            box[variable] = Interval(min(values), max(values))
        actions = tuple(known if index in applied else None for index, known in enumerate(bounds.actions))
        exact = replace(bounds, box=tuple(box), actions=actions)
        self.reachability = _ListedReachability(task.source, task, exact, graph.states, tracked)

    def find_negative(self, margin: Callable[[State], Number]) -> tuple[Plan, State] | None:
        """Return steps to a state whose margin is below 0, with that state; or None if none is found.

        The search is greedy on the margin.
        """
        work = WorkBudget() if self.are_all_listed else WorkBudget(_SEARCH_WORK)
        steps = Successors(self._actions, work=work)
        for path in best_first({self.task.initial_state: 0}, steps, lambda state, _: margin(state)):
            if margin(path.end) < 0:
                return without_helper_steps(
                    self.task, [self._actions[i].name for i in path.actions()]
                ), path.end
            if work.is_spent:
                break
        return None


class _ListedReachability(Reachability):
    """Also holds a condition against the list of all states, if it reads only the ``tracked`` variables."""

    def __init__(
        self, problem: Problem, task: Task, bounds: Bounds, states: Sequence[State], tracked: set[int]
    ) -> None:
        super().__init__(problem, task, bounds)
        self._states, self._tracked = states, tracked - self.unknown
        self._projections: dict[tuple[int, ...], list[dict[int, Number]]] = {}

    def admits(self, condition: Condition) -> bool:
        """Return False if the bounds exclude the condition, or if no listed state meets it."""
        if not super().admits(condition):
            return False
        read = tuple(sorted(variables_of(condition)))
        if not self._tracked.issuperset(read):
            return True
        if read not in self._projections:
            rows = {tuple([state[v] for v in read]) for state in self._states}
            self._projections[read] = [dict(zip(read, row, strict=True)) for row in rows]
        return any(holds(condition, values) for values in self._projections[read])


def _size_is_at_most(actions: Sequence[Action], most: int) -> bool:
    """Return whether the actions have at most so many effects, conjuncts and disjuncts of those."""
    for action in actions:
        parts = conjuncts(action.precondition)
        most -= len(action.effects) + sum(len(part.parts) if isinstance(part, Or) else 1 for part in parts)
        if most < 0:
            return False
    return True


def _read_by_actions(actions: Sequence[Action]) -> set[int]:
    """Return the variables that a precondition, an effect's condition or another fluent's increment reads."""
    read: set[int] = set()
    for action in actions:
        read |= variables_of(action.precondition)
        for effect in action.effects:
            read |= variables_of(effect.condition)
            read.update(
                v for fluent, increment in effect.increments for v, _ in increment.terms if v != fluent
            )
    return read


def _restricted(action: Action, tracked: Collection[int]) -> Action:
    """Return the action with only its effects on the tracked variables, and at a cost of 1."""

    def restrict(effect: Effect) -> Effect:
        adds, deletes = (tuple([v for v in each if v in tracked]) for each in (effect.adds, effect.deletes))
        increments = tuple([pair for pair in effect.increments if pair[0] in tracked])
        return Effect(effect.condition, adds, deletes, increments)

    always = replace(restrict(action.effect), cost=ZERO + 1)
    return Action(action.name, action.precondition, always, tuple(map(restrict, action.conditional)))
