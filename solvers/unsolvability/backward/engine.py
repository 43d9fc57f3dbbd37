"""The engine ``backward``: collects the boxes from which the goal can be reached (Abdulla et al., LICS 1996).

Say that any number of workers can be started, and the goal is that two of them hold a lock. Forward search
never ends. But more workers never disable an action, so the states that can reach the goal are *closed
upwards*: with ``x = 2``, all of ``x >= 2`` can. Such a set is a union of finitely many boxes (Dickson's
lemma), and regression from the goal finds them all. If none holds the initial state, there is no plan, and
"the state is in none of these boxes" is an inductive invariant.

Boxes are *widened* first. If 20 workers cannot hold the lock, then often 2 cannot either, and that takes far
fewer boxes to show. So an end more than a *margin* from the initial value is moved to that distance. A test
such as ``x = 0`` gives upper ends as well, and those far beyond all tests are dropped. Each search is then
finite wherever fluents have grids. If it finds a path that is no plan, it starts again with twice the margin.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....models.counts.operators import Operators
from ....tasks.bounds.facts import group_fact
from ....tasks.bounds.interval import End, Interval
from ....tasks.bounds.narrowing import narrow
from ....tasks.bounds.result import Bounds
from ....tasks.linear import Comparison, Condition, Literal, any_of, leaves
from ....tasks.numbers import Number, divide
from ....tasks.plans.replay import validate
from ....tasks.task import Plan, Task, Variable
from ...runtime.board import Board, Witness
from .regression import Box, boxes_before, covering_boxes

_MOST_CELLS = 20_000_000
"""Of the table of the boxes' ends, which each new box is compared with. That is 160 MB."""
_MOST_QUEUED = 300_000
"""Boxes that wait to be searched, at about a kilobyte each."""
_MARGIN_GROWTH = 2
"""Each new search has so many times the margin of the last."""
_LARGEST_FLOAT = 10**300


@dataclass(frozen=True)
class BackwardWitness(Witness):
    """Each of the ``lemmas`` over these ``variables`` says that the state is outside one box.

    Together with the bounds they are inductive, and exclude the goal.
    """

    variables: tuple[Variable, ...]
    lemmas: tuple[Condition, ...]


def run_backward(task: Task, bounds: Bounds, board: Board) -> None:
    """Post a plan, or that there is none. A task without fluents is left to the other engines."""
    if all(variable.is_proposition for variable in task.variables):
        return
    found = search_backward(task, bounds, board.should_stop)
    if isinstance(found, BackwardWitness):
        boxes = "1 box" if len(found.lemmas) == 1 else f"{len(found.lemmas)} boxes"
        reason = (
            f"by backward search, every reachable state with a way to the goal lies in {boxes} of states, "
            "and the initial state does not"
        )
        board.refute("exact", reason, found)
    elif found is not None:
        board.offer_plan(found)


def search_backward(
    task: Task, bounds: Bounds, should_stop: Callable[[], bool]
) -> BackwardWitness | Plan | None:
    """Return an invariant that excludes the goal, or a plan, or None if the search had to stop or give up."""
    operators, margin = Operators(task, bounds), 1
    while True:
        found = _Search(operators, margin).run(should_stop)
        if not isinstance(found, _Node):
            return found
        plan = tuple(task.actions[index].name for index in found.actions())
        if validate(task, plan).is_valid:
            return plan
        if not any(node.is_widened for node in found.path()):
            return None  # some condition is no union of boxes, which a wider margin does not mend
        margin *= _MARGIN_GROWTH


class _Node(NamedTuple):
    """A box, and the ``action`` that leads from it into the box of the node ``onward``, nearer to
    the goal.
    """

    box: Box
    is_widened: bool
    action: int
    onward: "_Node | None"

    def path(self) -> Iterator["_Node"]:
        """Yield this node, and then each one after it on the way to the goal."""
        node: _Node | None = self
        while node is not None:
            yield node
            node = node.onward

    def actions(self) -> list[int]:
        return [node.action for node in self.path() if node.onward is not None]


class _Search:
    """One search, whose boxes are widened with this margin."""

    def __init__(self, operators: Operators, margin: int) -> None:
        self._operators, bounds = operators, operators.bounds
        self._invariants: dict[int, list[Comparison]] = {}
        for invariant in (*bounds.invariants, *map(group_fact, bounds.mutex_groups)):
            for variable, _ in invariant.expression.terms:
                self._invariants.setdefault(variable, []).append(invariant)
        self._widenings = _widenings(operators, margin)
        self._boxes = _Antichain(len(operators.task.variables))
        self._queue: list[tuple[End, int, _Node]] = []
        self._ties = itertools.count()

    def run(self, should_stop: Callable[[], bool]) -> BackwardWitness | _Node | None:
        """Return the proof, or a node whose box holds the initial state, or None if it had to stop.

        The boxes nearest to the initial state go first. They tend to be the largest, and to cover the others.
        """
        operators, boxes = self._operators, self._boxes
        for box in covering_boxes(operators, operators.task.goal):
            self._offer(box, -1, None)
        while self._queue:
            distance, _, node = heapq.heappop(self._queue)
            if not distance:
                return node
            if should_stop() or boxes.cells > _MOST_CELLS or len(self._queue) > _MOST_QUEUED:
                return None
            if not self._is_needless(node.box):
                boxes.add(node.box)
                for action, box in boxes_before(operators, node.box):
                    self._offer(box, action, node)
        return BackwardWitness(operators.task.variables, tuple(map(self._outside, boxes.members)))

    def _offer(self, box: Box, action: int, onward: _Node | None) -> None:
        """Widen the box and queue it, unless it is needless."""
        if self._is_needless(box):
            return
        widened = Box(box.whole)
        for variable, interval in box.items():
            if (wider := self._widenings[variable].widened(interval)) != box.whole[variable]:
                widened[variable] = wider
        start = self._operators.task.initial_state
        distance = sum(max(0, -limit.value(start)) for _, _, limit in widened.limits())
        node = _Node(widened, any(widened[v] != box[v] for v in box), action, onward)
        heapq.heappush(self._queue, (distance, next(self._ties), node))

    def _is_needless(self, box: Box) -> bool:
        """Return whether the box lies within a known one, or the task's invariants leave no state in it."""
        if self._boxes.covers(box):
            return True
        narrowed, grids = box.copy(), self._operators.bounds.grids
        related = {id(each): each for variable in box for each in self._invariants.get(variable, ())}
        return not all(narrow(invariant, narrowed, grids) for invariant in related.values())

    def _outside(self, box: Box) -> Condition:
        """Return the condition that a state within the bounds is not in the box."""
        variables = self._operators.task.variables
        return any_of(
            Literal(v, sign < 0) if variables[v].is_proposition else limit < 0
            for v, sign, limit in box.limits()
        )


class _Widening(NamedTuple):
    """How the ranges of one variable are widened, so that only finitely many of them occur.

    Every range must meet ``near``, an interval around the initial value. An end that lies outside ``kept``
    on its own side, so that it rules out only far values, becomes that of the ``whole`` range.
    """

    whole: Interval
    near: Interval
    kept: Interval

    def widened(self, interval: Interval) -> Interval:
        lower = self.whole.lower if interval.lower < self.kept.lower else min(interval.lower, self.near.upper)
        upper = self.whole.upper if interval.upper > self.kept.upper else max(interval.upper, self.near.lower)
        return Interval(lower, upper)


def _widenings(operators: Operators, margin: int) -> list[_Widening]:
    """Return each variable's widening, for a margin in steps of its grid.

    Ends are kept as far as the variable's bounds, or without one, up to the margin beyond the furthest test.
    """
    task, bounds = operators.task, operators.bounds
    conditions = [task.goal]
    for action in (operators[index].action for index in operators):
        conditions += [
            action.precondition,
            *[c for e in action.conditional for c in (e.condition, ~e.condition)],
        ]
    tests: dict[tuple[int, bool], list[Number]] = {}
    for leaf in {leaf for condition in conditions for leaf in leaves(condition)}:
        if isinstance(leaf, Comparison) and len(leaf.expression.terms) == 1:
            ((variable, weight),) = leaf.expression.terms
            for is_upper in (False, True) if leaf.relation == "=" else (weight < 0,):
                tests.setdefault((variable, is_upper), []).append(divide(-leaf.expression.constant, weight))
    found = []
    for variable, (whole, grid) in enumerate(zip(bounds.box, bounds.grids, strict=True)):
        room, start = margin * (grid.step if grid else 1), task.initial_state[variable]
        least = min(tests.get((variable, False), [start])) - room if whole.lower == -math.inf else whole.lower
        most = max(tests.get((variable, True), [start])) + room if whole.upper == math.inf else whole.upper
        found.append(_Widening(whole, Interval(start - room, start + room), Interval(least, most)))
    return found


class _Antichain:
    """Boxes of which none lies within another.

    A table has each box's lower ends and negated upper ends as floats, which picks out the candidates for a
    comparison at once. Rounding keeps the order of numbers, so it misses none. Exact numbers then decide.
    """

    def __init__(self, variables: int) -> None:
        self.members: list[Box] = []
        self._ends = np.empty((0, 2 * variables))

    @property
    def cells(self) -> int:
        return self._ends.size

    def covers(self, box: Box) -> bool:
        """Return whether the box lies within a member."""
        candidates = np.flatnonzero((self._ends <= self._row(box)).all(axis=1))
        return any(_is_within(box, self.members[row]) for row in candidates)

    def add(self, box: Box) -> None:
        """Add a box that no member covers, and drop the members that lie within it."""
        row = self._row(box)
        candidates = np.flatnonzero((self._ends >= row).all(axis=1))
        covered = [int(number) for number in candidates if _is_within(self.members[number], box)]
        for number in reversed(covered):
            del self.members[number]
        self.members.append(box)
        self._ends = np.vstack([np.delete(self._ends, covered, axis=0) if covered else self._ends, row])

    def _row(self, box: Box) -> "np.ndarray[tuple[int], np.dtype[np.float64]]":
        """Return the box's lower ends and negated upper ends as floats, for a quick test of containment."""
        row = np.full(self._ends.shape[1], -math.inf)
        for variable, sign, limit in box.limits():
            row[2 * variable + (sign < 0)] = max(-_LARGEST_FLOAT, min(-limit.constant, _LARGEST_FLOAT))
        return row


def _is_within(inner: Box, outer: Box) -> bool:
    return all(lower <= inner[v].lower and inner[v].upper <= upper for v, (lower, upper) in outer.items())
