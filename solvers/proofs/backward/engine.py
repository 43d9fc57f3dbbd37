"""The engine ``backward``: collects the boxes from which the goal can be reached (Abdulla et al., LICS 1996).

Say that any number of workers can be started, and the goal is that two of them hold a lock. Forward search
never ends. But more workers never disable an action, so the states that can reach the goal are *closed
upwards*: with ``x = 2``, all of ``x >= 2`` can. Such a set is a union of finitely many boxes (Dickson's
lemma), and regression from the goal finds them all. If none holds the initial state, there is no plan, and
"the state is in none of these boxes" is an inductive invariant.

A test such as ``x = 0`` gives boxes with an upper end as well. On a side where a fluent has no bound, an end
far beyond all the tests is dropped, which keeps the search finite wherever fluents have grids. If that brings
in a path which is no plan, the search starts again and keeps more ends.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....models.counts.operators import Operators
from ....tasks.bounds.interval import End, Interval
from ....tasks.bounds.result import Bounds
from ....tasks.linear import Comparison, Condition, Literal, any_of, leaves
from ....tasks.numbers import Number, divide
from ....tasks.plans.replay import validate
from ....tasks.task import Plan, Task, Variable
from ...runtime.board import Board, Witness
from .pruning import Pruning
from .regression import Box, boxes_before, covering_boxes

_MOST_CELLS = 20_000_000
"""Of the table of the boxes' ends, which each new box is compared with. That is 160 MB."""
_MARGIN_GROWTH = 4
"""Each new search keeps the ends up to so many times further beyond the tests."""
_LARGEST_FLOAT = 10**300


@dataclass(frozen=True)
class BackwardWitness(Witness):
    """With the bounds, these ``lemmas`` over the ``variables`` are inductive, and exclude the goal.

    The first ones are sums, and each of the last ``boxes`` says that the state is outside one box.
    """

    variables: tuple[Variable, ...]
    lemmas: tuple[Condition, ...]
    boxes: int


def run_backward(task: Task, bounds: Bounds, board: Board) -> None:
    """Post a plan, or that there is none. A task without fluents is left to the other engines."""
    if all(variable.is_proposition for variable in task.variables):
        return
    found = search_backward(task, bounds, board.should_stop)
    if isinstance(found, BackwardWitness):
        reason = (
            f"backward search finds all the states from which the goal can be reached, in {found.boxes} "
            f"{'box' if found.boxes == 1 else 'boxes'}, and the initial state is not among them"
        )
        board.refute("exact", reason, found)
    elif found is not None:
        board.offer_plan(found)


def search_backward(
    task: Task, bounds: Bounds, should_stop: Callable[[], bool]
) -> BackwardWitness | Plan | None:
    """Return an invariant that excludes the goal, or a plan, or None if the search had to stop or give up."""
    operators, margin = Operators(task, bounds), 1
    pruning = Pruning(operators)
    while True:
        search = _Search(operators, pruning, margin)
        found = search.run(should_stop)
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
        node: _Node | None = self
        while node is not None:
            yield node
            node = node.onward

    def actions(self) -> list[int]:
        return [node.action for node in self.path() if node.onward is not None]


class _Search:
    """One search, which keeps the ends that are at most ``margin`` steps of a grid beyond the tests."""

    def __init__(self, operators: Operators, pruning: Pruning, margin: int) -> None:
        self._operators, self._pruning = operators, pruning
        self._kept = _kept_ranges(operators, margin)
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
            if should_stop() or boxes.cells + len(self._queue) * len(node.box) > _MOST_CELLS:
                return None
            if not self._is_needless(node.box) and not self._pruning.contradicts_state_equation(node.box):
                boxes.add(node.box)
                for action, box in boxes_before(operators, node.box):
                    self._offer(box, action, node)
        outside = [self._outside(box) for box in boxes.members]
        return BackwardWitness(operators.task.variables, (*self._pruning.sums, *outside), len(outside))

    def _offer(self, box: Box, action: int, onward: _Node | None) -> None:
        """Queue the box, without its far ends, unless it is needless."""
        if self._is_needless(box):
            return
        widened = Box(box.whole)
        for variable, (lower, upper) in box.items():
            kept, whole = self._kept[variable], box.whole[variable]
            ends = Interval(
                whole.lower if lower < kept.lower else lower, whole.upper if upper > kept.upper else upper
            )
            if ends != whole:
                widened[variable] = ends
        start = self._operators.task.initial_state
        distance = sum(max(0, -limit.value(start)) for _, _, limit in widened.limits())
        node = _Node(widened, any(widened[v] != box[v] for v in box), action, onward)
        heapq.heappush(self._queue, (distance, next(self._ties), node))

    def _is_needless(self, box: Box) -> bool:
        return self._boxes.covers(box) or self._pruning.contradicts_invariants(box)

    def _outside(self, box: Box) -> Condition:
        """Return the condition that a state within the bounds is not in the box."""
        variables = self._operators.task.variables
        return any_of(
            Literal(v, sign < 0) if variables[v].is_proposition else limit < 0
            for v, sign, limit in box.limits()
        )


def _kept_ranges(operators: Operators, margin: int) -> list[Interval]:
    """Return for each variable the range within which the ends of boxes are kept.

    Where the variable has a bound, it reaches that. Elsewhere it reaches a margin beyond the furthest test.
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
    ranges = []
    for variable, ((lower, upper), grid) in enumerate(zip(bounds.box, bounds.grids, strict=True)):
        room, start = margin * (grid.step if grid else 1), [task.initial_state[variable]]
        ranges.append(
            Interval(
                min(tests.get((variable, False), start)) - room if isinstance(lower, float) else lower,
                max(tests.get((variable, True), start)) + room if isinstance(upper, float) else upper,
            )
        )
    return ranges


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
        row = np.full(self._ends.shape[1], -math.inf)
        for variable, sign, limit in box.limits():
            row[2 * variable + (sign < 0)] = max(-_LARGEST_FLOAT, min(-limit.constant, _LARGEST_FLOAT))
        return row


def _is_within(inner: Box, outer: Box) -> bool:
    return all(lower <= inner[v].lower and inner[v].upper <= upper for v, (lower, upper) in outer.items())
