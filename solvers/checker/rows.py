"""The obligations of a table's rows, discharged by exact evaluation.

A row stands for many states: those that agree with it in the ``=`` columns, and are no better off in the
others. If being better off never disables an action, misses the goal or leaves one worse off afterwards,
then what holds for the row's own values holds for all of them. Parts of a precondition or of the goal
that read a variable outside the table are taken to be true, which can only add steps and goal states.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import ge, itemgetter

from ...tasks.linear import (
    TRUE,
    ZERO,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    all_of,
    any_of,
    conjuncts,
    holds,
    leaves,
    negate,
    substitute,
    variables_of,
)
from ...tasks.numbers import Number
from ...tasks.task import Action, Effect, State, Task
from .format import Table


class Projection:
    """The task over a table's columns alone, numbered in their order, with the cost as a fluent."""

    def __init__(self, task: Task, columns: Sequence[tuple[int, int]], bad: Condition) -> None:
        self.sides = [side for _, side in columns]
        self._position = {variable: position for position, (variable, _) in enumerate(columns)}
        self._images = {variable: Linear.of(position) for variable, position in self._position.items()}
        self._cost = len(task.variables)
        self.is_closed = True
        """Whether all that decides the columns' next values is in the table."""
        self.initial = tuple((*task.initial_state, 0)[variable] for variable, _ in columns)
        self.bad = self.relax(bad)
        self.actions = [
            Action(
                a.name,
                self.relax(a.precondition),
                self._effect(a.effect),
                tuple(map(self._effect, a.conditional)),
            )
            for a in task.actions
        ]
        self._by_need: dict[int | None, list[Action]] = defaultdict(list)
        for action in self.actions:
            needs = [
                c.variable for c in conjuncts(action.precondition) if isinstance(c, Literal) and c.positive
            ]
            self._by_need[needs[0] if needs else None].append(action)

    def relax(self, condition: Condition) -> Condition:
        if isinstance(condition, Literal | Comparison):
            return substitute(condition, self._images) if self.covers(condition) else TRUE
        return (all_of if isinstance(condition, And) else any_of)(map(self.relax, condition.parts))

    def covers(self, condition: Condition) -> bool:
        return variables_of(condition) <= self._position.keys()

    def _effect(self, effect: Effect) -> Effect:
        adds, deletes = (
            tuple(self._position[p] for p in switched if p in self._position)
            for switched in (effect.adds, effect.deletes)
        )
        changes = [
            (v, e)
            for v, e in (*effect.increments, (self._cost, effect.cost))
            if v in self._position and e != ZERO
        ]
        if not (adds or deletes or changes):
            return Effect()
        if not self.covers(effect.condition) or any(
            v not in self._position for _, e in changes for v, _ in e.terms
        ):
            self.is_closed = False
            return Effect()
        increments = tuple((self._position[v], e.substitute(self._images)) for v, e in changes)
        return Effect(self.relax(effect.condition), adds, deletes, increments)

    def successors(self, state: State) -> Iterator[tuple[Action, State]]:
        for need, actions in self._by_need.items():
            if need is None or state[need]:
                for action in actions:
                    if holds(action.precondition, state):
                        yield action, action.apply(state)[0]

    def misordered(self, wanted: Sequence[Condition]) -> set[int]:
        """The columns in which being better off may harm an action, or a wanted condition."""
        found: set[int] = set()

        def require(expression: Linear, side: int) -> None:
            """A better state must give the expression a value on that side, or for 0 the same value."""
            found.update(
                v for v, weight in expression.terms if self.sides[v] and weight * self.sides[v] * side <= 0
            )

        for condition in (*wanted, *[action.precondition for action in self.actions]):
            for leaf in leaves(condition):
                if isinstance(leaf, Literal):
                    require(Linear.of(leaf.variable), 0)
                else:
                    require(leaf.expression, 0 if leaf.relation == "=" else 1)
        for action in self.actions:
            for fluent, increment in action.effect.increments:
                require(Linear.of(fluent) + increment, self.sides[fluent])
            for effect in action.conditional:
                found.update(v for v in variables_of(effect.condition) if self.sides[v])
                for _, increment in effect.increments:
                    require(increment, 0)
        return found


class RowIndex:
    """A set of rows that says whether one of them stands for a given state."""

    def __init__(self, sides: Sequence[int]) -> None:
        keys = [position for position, side in enumerate(sides) if not side]
        self._key = itemgetter(*keys) if keys else lambda _: None
        self._ordered = [(position, side) for position, side in enumerate(sides) if side]
        self._merits: dict[object, list[list[Number]]] = {}

    def add(self, row: State) -> None:
        self._merits.setdefault(self._key(row), []).append([side * row[p] for p, side in self._ordered])

    def covers(self, state: State) -> bool:
        merit = [side * state[position] for position, side in self._ordered]
        return any(all(map(ge, other, merit)) for other in self._merits.get(self._key(state), ()))


def evaluable(task: Task, table: Table, bad: Condition) -> Projection | None:
    """The projection, if a row's own values can stand in for all its states."""
    projection = Projection(task, table.columns, bad)
    ordered = [v for v, side in table.columns if side and v < len(task.variables)]
    if any(task.variables[v].is_proposition for v in ordered):
        return None
    if not projection.is_closed or not projection.covers(table.otherwise):
        return None
    wanted = (projection.bad, negate(projection.relax(table.otherwise)))
    return None if projection.misordered(wanted) else projection


def row_failures(projection: Projection, table: Table) -> Iterator[tuple[str, str] | None]:
    """Each obligation that fails, and how. None follows each row, so that the caller can watch the time."""
    index = RowIndex(projection.sides)
    for row in table.rows:
        index.add(row)
    otherwise = projection.relax(table.otherwise)
    if not index.covers(projection.initial) and not holds(otherwise, projection.initial):
        yield "initial state", "the table does not cover it"
    for number, row in enumerate(table.rows, 1):
        if holds(projection.bad, row):
            yield "goal", f"row {number} allows a goal state that the claim excludes"
        for action, after in projection.successors(row):
            if not holds(otherwise, after) and not index.covers(after):
                yield f"step {action.name}", f"it leads from row {number} out of the table"
        yield None
