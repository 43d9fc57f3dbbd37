"""Iteration on boxes: downwards from infinity as in the paper, and upwards from the initial state.

The box is an inductive invariant after every step, given the grids and whatever it was cut by.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from ..linear import Literal, conjuncts
from ..numbers import divide, round_down, round_up
from ..task import Task
from .budget import Budget
from .interval import UNBOUNDED, Interval
from .narrowing import TRUTH, snap
from .result import ActionBounds, Grids
from .shapes import COST, Outcome, Shape, Transformer

_WIDENING_DELAY = 3
_LARGEST_DENOMINATOR = 10**9


class Boxes:
    """The global box, each shape's outcome in it, and which actions may still apply."""

    def __init__(
        self, task: Task, shapes: Sequence[Shape], grids: Grids, budget: Budget, paper: bool = False
    ) -> None:
        self.task = task
        self.budget = budget
        self.grids = grids
        self.box = [Interval(0, 1) if variable.is_proposition else UNBOUNDED for variable in task.variables]
        self.alive = [True] * len(task.actions)
        self.transformers = [Transformer(shape, grids, paper) for shape in shapes]
        self.outcomes: dict[int, Outcome] = {}
        self.readers: list[list[int]] = [[] for _ in task.variables]
        self._writers: list[list[int]] = [[] for _ in task.variables]
        for index, shape in enumerate(shapes):
            for variable in shape.reads:
                self.readers[variable].append(index)
            for variable in shape.writes:
                self._writers[variable].append(index)
        self._stale_shapes = set(range(len(shapes)))
        self._stale_fluents = set(range(len(task.variables)))

    @property
    def is_stable(self) -> bool:
        return not self._stale_shapes and not self._stale_fluents

    def descend(self) -> None:
        """One iteration of the paper's method, redoing only what has changed."""
        self._refresh()
        stale, self._stale_fluents = self._stale_fluents, set()
        for fluent in stale:
            variable = self.task.variables[fluent]
            if not variable.is_proposition:
                pushed = [
                    self.outcomes[i].pushed[fluent] for i in self._writers[fluent] if i in self.outcomes
                ]
                lower = min([variable.initial, *[interval.lower for interval in pushed]])
                upper = max([variable.initial, *[interval.upper for interval in pushed]])
                self.cut(fluent, _shorten(Interval(lower, upper)))

    def cut(self, variable: int, interval: Interval) -> None:
        narrower = snap(self.box[variable].meet(interval), self.grids[variable])
        if narrower != self.box[variable]:
            self.box[variable] = narrower
            self._stale_shapes.update(self.readers[variable])

    def drop(self, actions: Iterable[int]) -> None:
        """Takes note of actions that never apply."""
        for action in actions:
            self.alive[action] = False
        for index in list(self.outcomes):
            shape = self.transformers[index].shape
            if not any(self.alive[action] for action in shape.actions):
                del self.outcomes[index]
                self._stale_fluents.update(shape.writes)

    def _refresh(self) -> None:
        stale, self._stale_shapes = self._stale_shapes, set()
        for index in stale:
            transformer, previous = self.transformers[index], self.outcomes.pop(index, None)
            if not any(self.alive[action] for action in transformer.shape.actions):
                continue
            self.budget.spend(transformer.shape.size)
            outcome = transformer.apply(self.box, previous)
            if outcome is None:
                for action in transformer.shape.actions:
                    self.alive[action] = False
            else:
                self.outcomes[index] = outcome
                if transformer.is_relational and (
                    previous is None or previous.precondition != outcome.precondition
                ):
                    self._stale_shapes.add(index)
            if outcome is None or previous is None or outcome.pushed != previous.pushed:
                self._stale_fluents.update(transformer.shape.writes)

    def action_bounds(self) -> tuple[ActionBounds | None, ...]:
        self._refresh()
        found: list[ActionBounds | None] = [None] * len(self.task.actions)
        for index, outcome in self.outcomes.items():
            shape = self.transformers[index].shape
            before = {
                v: r for v, r in outcome.precondition.items() if not self.task.variables[v].is_proposition
            }
            increments = {v: r for v, r in outcome.increments.items() if v != COST}
            varying = outcome.increments.get(COST, Interval(0, 0))
            by_cost: dict[object, ActionBounds] = {}
            for action in shape.actions:
                fixed = 0 if shape.cost.terms else self.task.actions[action].effect.cost.constant
                if fixed not in by_cost:
                    cost = Interval(*[end if isinstance(end, float) else end + fixed for end in varying])
                    by_cost[fixed] = ActionBounds(before, increments, outcome.assignments, cost)
                found[action] = by_cost[fixed] if self.alive[action] else None
        return tuple(found)


def _shorten(interval: Interval) -> Interval:
    """Rounds long fractions outwards, which ends the endless approach to a limit."""
    lower, upper = interval
    if not isinstance(lower, float) and lower.denominator > _LARGEST_DENOMINATOR:
        lower = round_down(lower, divide(1, _LARGEST_DENOMINATOR))
    if not isinstance(upper, float) and upper.denominator > _LARGEST_DENOMINATOR:
        upper = round_up(upper, divide(1, _LARGEST_DENOMINATOR))
    return Interval(lower, upper)


def ascend(boxes: Boxes) -> None:
    """After a descent, cuts the box by one grown from the initial state, and drops unreached actions.

    Only a finished ascent is an invariant, so one that the budget cuts short changes nothing.
    """
    ascent = _Ascent(boxes)
    if not ascent.run():
        return
    for variable, interval in enumerate(ascent.box):
        boxes.cut(variable, interval)
    boxes.drop(action for action, applied in enumerate(ascent.applied) if not applied)


class _Ascent:
    """Reachability on intervals, widening to the box already known (Cousot and Cousot, 1977)."""

    def __init__(self, known: Boxes) -> None:
        self.known = known
        task = known.task
        self.box = [Interval(value, value) for value in task.initial_state]
        self.applied = [False] * len(task.actions)
        self._enlargements: Counter[tuple[int, bool]] = Counter()
        self._shape_of = {a: i for i, each in enumerate(known.transformers) for a in each.shape.actions}
        self._unmet = [0] * len(task.actions)
        self._blocked: dict[int, list[int]] = defaultdict(list)
        self._ready: dict[int, list[int]] = {}
        self._enabled: set[int] = set()
        self._pending: set[int] = set()
        state = task.initial_state
        for index, action in enumerate(task.actions):
            if known.alive[index]:
                for part in conjuncts(action.precondition):
                    if type(part) is Literal and state[part.variable] != part.positive:
                        self._unmet[index] += 1
                        self._blocked[part.variable].append(index)
                if not self._unmet[index]:
                    self._make_ready(index)

    def run(self) -> bool:
        while self._pending:
            if self.known.budget.is_spent:
                return False
            batch, self._pending = sorted(self._pending), set()
            pushed: dict[int, Interval] = {}
            for index in batch:
                for variable, interval in self._visit(index).items():
                    pushed[variable] = pushed.get(variable, self.box[variable]).hull(interval)
            for variable, interval in pushed.items():
                self._enlarge(variable, interval)
        return True

    def _make_ready(self, action: int) -> None:
        shape = self._shape_of[action]
        self._ready.setdefault(shape, []).append(action)
        self._pending.add(shape)

    def _visit(self, index: int) -> dict[int, Interval]:
        """Applies the shape's actions whose literals are reached, and returns how it pushes the bounds."""
        transformer = self.known.transformers[index]
        shape, pushed = transformer.shape, {}
        self.known.budget.spend(
            1 + len(shape.writes) if shape.is_simple and index in self._enabled else shape.size
        )
        if index not in self._enabled:
            if not transformer.is_applicable(self.box):
                return {}
            self._enabled.add(index)
        if any(self.box[variable] != self.known.box[variable] for variable in shape.writes):
            # Constant increments would be widened anyway, and the next descent wins back what is lost.
            outcome = self.known.outcomes[index] if shape.is_simple else transformer.apply(self.box)
            pushed = outcome.pushed if outcome else {}
        ready, self._ready[index] = self._ready[index], []
        for action in ready:
            self.applied[action] = True
            effect = self.known.task.actions[action].effect
            for value, propositions in enumerate((effect.deletes, effect.adds)):
                for proposition in propositions:
                    if self.box[proposition] == TRUTH[1 - value]:
                        self._enlarge(proposition, Interval(0, 1))
        return pushed

    def _enlarge(self, variable: int, wanted: Interval) -> None:
        old, ceiling = self.box[variable], self.known.box[variable]
        ends = list(wanted.hull(old).meet(ceiling))
        for side in (False, True):
            if ends[side] != old[side]:
                self._enlargements[variable, side] += 1
                if not isinstance(ceiling[side], float):
                    ends[side] = ceiling[side]
                elif self._enlargements[variable, side] > _WIDENING_DELAY:
                    # Many fluents keep their sign, so widening stops at 0 before it goes on to infinity.
                    keeps_sign = ends[side] <= 0 if side else ends[side] >= 0
                    ends[side] = 0 if keeps_sign else ceiling[side]
        if (new := Interval(*ends)) == old:
            return
        self.box[variable] = new
        self._pending.update([index for index in self.known.readers[variable] if index in self._ready])
        for action in self._blocked.pop(variable, ()):
            self._unmet[action] -= 1
            if not self._unmet[action]:
                self._make_ready(action)
