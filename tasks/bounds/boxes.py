"""Interval analysis of a task: the paper's iteration down from infinite boxes, and one up from the start.

A *box* gives each variable an interval. Take an action that needs ``x <= 4`` and adds 2 to ``x``, which
starts at 0. Wherever it applies it leaves ``x`` at most 6, and nothing lowers ``x``, so the box of ``x`` is
[0, 6]. A smaller box may restrict other actions, so the step is repeated.

After every step the box is an inductive invariant, given the grids and any invariants that it was cut by.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from ..linear import Literal, conjuncts
from ..numbers import divide, round_down, round_up
from ..task import Task
from ..work import WorkBudget
from .interval import UNBOUNDED, Interval
from .narrowing import TRUTH, snap
from .result import ActionBounds, Grids
from .shapes import COST, Outcome, Shape, Transformer

_WIDENING_DELAY = 3
"""How often an end may grow before it jumps to infinity. Short chains of assignments settle before that."""
_LARGEST_DENOMINATOR = 10**9
"""Finer fractions are rounded outwards: under ``x *= 0.9`` they would grow longer in every iteration."""


class Boxes:
    """The state of the iteration: the global box, what each shape does in it, and which actions may apply."""

    def __init__(
        self, task: Task, shapes: Sequence[Shape], grids: Grids, budget: WorkBudget, paper: bool = False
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
        """Whether another ``descend`` would change nothing."""
        return not self._stale_shapes and not self._stale_fluents

    def descend(self) -> None:
        """Run one iteration of the paper's method. Only what depends on a changed interval is redone."""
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
        """Intersect a variable's interval with another that is known to hold, and round it to the grid."""
        narrower = snap(self.box[variable].meet(interval), self.grids[variable])
        if narrower != self.box[variable]:
            self.box[variable] = narrower
            self._stale_shapes.update(self.readers[variable])

    def drop(self, actions: Iterable[int]) -> None:
        """Record that these actions never apply, so that their effects no longer widen any bound."""
        for action in actions:
            self.alive[action] = False
        for index in list(self.outcomes):
            shape = self.transformers[index].shape
            if not any(self.alive[action] for action in shape.actions):
                del self.outcomes[index]
                self._stale_fluents.update(shape.writes)

    def _refresh(self) -> None:
        """Recompute the outcome of each shape that reads an interval which has changed."""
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
        """Return the ranges of each action in the current box, or None for one that never applies."""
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
    """Return the interval with long fractions rounded outwards. This ends an endless approach to a limit."""
    lower, upper = interval
    if not isinstance(lower, float) and lower.denominator > _LARGEST_DENOMINATOR:
        lower = round_down(lower, divide(1, _LARGEST_DENOMINATOR))
    if not isinstance(upper, float) and upper.denominator > _LARGEST_DENOMINATOR:
        upper = round_up(upper, divide(1, _LARGEST_DENOMINATOR))
    return Interval(lower, upper)


def ascend(boxes: Boxes) -> None:
    """Cut the box by one that is grown from the initial state, and drop the actions that it never reaches.

    It must follow a descent. Only a finished ascent is an invariant, so one that the budget cuts short
    changes nothing.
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
        """Grow the box to a fixed point, and return whether that was reached within the budget."""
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
        """Queue an action all of whose plain literals have been reached."""
        shape = self._shape_of[action]
        self._ready.setdefault(shape, []).append(action)
        self._pending.add(shape)

    def _visit(self, index: int) -> dict[int, Interval]:
        """Apply a shape's ready actions to the box, and return how far they can move each fluent."""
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
        """Grow a variable's interval to contain ``wanted``, with widening, and queue what that enables."""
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
