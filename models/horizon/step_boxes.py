"""Step boxes: what can hold after so many steps, by forward interval propagation.

The first box is the initial state. Each later one also holds every state that one more action leads to,
so it is finite even where the global box is not. With ``x += 2`` from 0, the boxes are [0, 0], [0, 2], …
"""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from ...tasks.bounds.interval import UNBOUNDED, End, Interval, value_range
from ...tasks.bounds.narrowing import TRUTH, narrow, sharpen_all, snap
from ...tasks.bounds.result import Bounds, Grid, grid_of
from ...tasks.bounds.shapes import COST, Outcome, Shape, Transformer, group_by_shape
from ...tasks.derived.rule_steps import rules_of
from ...tasks.linear import TRUE, Linear, Literal, conjuncts
from ...tasks.numbers import common_divisor, round_down
from ...tasks.task import Task

# Scaling makes numbers longer with every step. Past these limits they are rounded outwards.
_FINEST = 10**9
_LARGEST = 10**30
_MOST_REMEMBERED = 64
"""So many outcomes are cached for each shape. Boxes mostly repeat those of the last few steps."""


class StepBox:
    """The box of the states that are reachable in the steps so far, which ``grow`` extends by a step.

    It has grids too: a fluent without a global grid still has one after finitely many steps. Under
    ``--no-bounds``, preconditions do not narrow it. ``live`` has the actions that a step may run.
    """

    def __init__(self, task: Task, bounds: Bounds) -> None:
        self.task = task
        self.bounds = bounds
        self.goal = sharpen_all(task.goal, bounds.grids)
        self.live = [index for index, known in enumerate(bounds.actions) if known is not None]
        self.rules, self.rule_flags = rules_of(task)
        if task.rule_steps:  # they are no steps of a horizon: ``Unrolling`` does their work
            self.live = [index for index in self.live if task.actions[index].name not in task.rule_steps]
        self._images: dict[int, _Image] = {}
        for shape in group_by_shape(task.actions):
            image = _Image(replace(shape, precondition=TRUE) if bounds.is_baseline else shape, bounds)
            self._images.update(dict.fromkeys(shape.actions, image))
        self._literals = {
            index: [part for part in conjuncts(task.actions[index].precondition) if type(part) is Literal]
            for index in (() if bounds.is_baseline else self.live)
        }
        self._start()

    def restarted(self) -> "StepBox":
        """Return another box at the initial state, which shares the outcomes worked out so far."""
        other = copy.copy(self)
        other._start()
        return other

    def _start(self) -> None:
        """Shrink the box and the grids to the initial state."""
        start = self.task.initial_state
        self.grids: list[Grid | None] = [
            grid or Grid(0, value) for grid, value in zip(self.bounds.grids, start, strict=True)
        ]
        self.move_to([self.bounds.box[v] if v in self.rules else Interval(x, x) for v, x in enumerate(start)])

    def move_to(self, box: Sequence[Interval]) -> None:
        """Replace the box, and forget what was known only of the old one."""
        self.box = list(box)
        # The actions whose literals have not been possible yet, and those whose adds and deletes are in.
        self._waiting = dict(self._literals)
        self._switched: set[int] = set()

    def cut(self, box: Sequence[Interval]) -> bool:
        """Keep the part that is in the other box. If there is none, change nothing and return False."""
        common = [
            mine if mine == other else snap(mine.meet(other), grid)
            for mine, other, grid in zip(self.box, box, self.grids, strict=True)
        ]
        if any(interval.is_empty for interval in common):
            return False
        if common != self.box:
            self.move_to(common)
        return True

    def meets_goal(self) -> bool:
        """Return whether some state in the box may satisfy the goal."""
        return narrow(self.goal, list(self.box), self.grids)

    def outcomes(self, actions: Iterable[int]) -> dict[int, Outcome]:
        """Return what each action does in the box. Those that cannot apply in it are left out."""
        by_image: dict[_Image, Outcome | None] = {}
        found = {}
        for action in actions:
            if action in self._waiting:
                if any(self.box[p.variable] == TRUTH[not p.positive] for p in self._waiting[action]):
                    continue
                del self._waiting[action]
            image = self._images[action]
            if image not in by_image:
                by_image[image] = image.of(self.box)
            if (outcome := by_image[image]) is not None:
                found[action] = outcome
        return found

    def grow(self, outcomes: Mapping[int, Outcome], repeats: End = 1) -> None:
        """Add the states after any one of the actions. More ``repeats`` of it need constant increments."""
        refined: dict[int, Grid | None] = {}
        pushes: list[tuple[int, Interval]] = []
        for action in {self._images[action]: action for action in outcomes}.values():
            self._refine_grids(self._images[action].shape, refined)
            pushes += outcomes[action].pushed.items() if repeats == 1 else self._repeated(action, repeats)
        for action in outcomes.keys() - self._switched:
            effect = self.task.actions[action].effect
            pushes += [(p, TRUTH[1]) for p in effect.adds] + [(p, TRUTH[0]) for p in effect.deletes]
            self._switched.add(action)
        for fluent, grid in refined.items():
            self.grids[fluent] = grid
        for variable, (lower, upper) in pushes:
            known = self.box[variable]
            if lower < known.lower or upper > known.upper:
                wider = known.hull(Interval(_short(lower), -_short(-upper))).meet(self.bounds.box[variable])
                self.box[variable] = snap(wider, self.grids[variable])

    def _repeated(self, action: int, repeats: End) -> Iterator[tuple[int, Interval]]:
        """Yield each fluent that the action changes, with its range after up to so many runs."""
        known = self.bounds.actions[action]
        assert known is not None
        for fluent, increment in self.task.actions[action].effect.increments:
            moved = Linear.from_weights({0: 1, 1: increment.constant})
            reached = value_range(moved, [self.box[fluent], Interval(0, repeats)])
            yield fluent, reached.meet(known.assignments.get(fluent, UNBOUNDED))

    def _refine_grids(self, shape: Shape, refined: dict[int, Grid | None]) -> None:
        """Record in ``refined`` the finer grids that hold the values after an action of this shape."""
        for fluent, (sure, optional) in shape.changes.items():
            if fluent != COST and self.bounds.grids[fluent] is None:
                grid = refined.get(fluent, self.grids[fluent])
                for increment in (sure, *[increment for _, increment in optional]):
                    grid = self._moved(grid, increment)
                refined[fluent] = grid

    def _moved(self, grid: Grid | None, increment: Linear) -> Grid | None:
        """Return a grid that also holds the values after the increment, or None if it would be too fine."""
        moves = grid_of(increment, self.grids)
        if grid is None or moves is None:
            return None
        step = common_divisor((grid.step, *moves))
        return Grid(step, grid.offset) if step.denominator <= _FINEST else None


class _Image:
    """A cache of what the actions of one shape do, by the part of the box that they read."""

    def __init__(self, shape: Shape, bounds: Bounds) -> None:
        self.shape = shape
        self._grids = bounds.grids
        self._transformer: Transformer | None = None
        self._outcomes: dict[tuple[Interval, ...], Outcome | None] = {}

    def of(self, box: list[Interval]) -> Outcome | None:
        """Return the shape's outcome in the box, or None if it cannot apply there."""
        read = tuple([box[variable] for variable in self.shape.reads])
        try:
            return self._outcomes[read]
        except KeyError:
            if len(self._outcomes) == _MOST_REMEMBERED:
                self._outcomes.clear()
            self._transformer = self._transformer or Transformer(self.shape, self._grids)
            return self._outcomes.setdefault(read, self._transformer.apply(box))


def reachability_layers(task: Task, bounds: Bounds) -> list[list[int]]:
    """Return the actions in layers, by when they first apply in a relaxation.

    In it, a value that can move at all moves as far as it ever can. An action in no layer never applies,
    since the last box holds every reachable state.
    """
    reach = StepBox(task, bounds)
    reach.grids = list(bounds.grids)
    layers: list[list[int]] = []
    placed: set[int] = set()
    while True:
        outcomes = reach.outcomes(reach.live)
        layers += [layer] if (layer := [action for action in outcomes if action not in placed]) else []
        placed.update(layer)
        before = list(reach.box)
        reach.grow(outcomes)
        if reach.box == before:
            return layers
        for variable, (old, new, widest) in enumerate(zip(before, reach.box, bounds.box, strict=True)):
            if new != old and not task.variables[variable].is_proposition:
                lower = widest.lower if new.lower < old.lower else old.lower
                reach.box[variable] = Interval(lower, widest.upper if new.upper > old.upper else old.upper)


def distance(start: End, end: End) -> End:
    """Return ``end - start`` for a lower and an upper end, without mixing huge numbers with infinities."""
    return math.inf if isinstance(start, float) or isinstance(end, float) else end - start


def _short(lower: End) -> End:
    """Return a lower end that is no higher than this one, and whose digits are few."""
    if isinstance(lower, float):
        return lower
    if lower < -_LARGEST:
        return -math.inf
    return lower if lower.denominator <= _FINEST else round_down(lower, Fraction(1, _FINEST))
