"""Turns the counts of each stage into a plan, and tests whether that always succeeds.

The test looks for one order of a stage's moves in which each can do all of its runs in a row. A condition
holds throughout if everything that helps it comes first and it holds at the end, or if everything that harms
it comes later and it holds at the start. Moves that undo each other, such as ``start`` and ``stop``, first
cancel, so that only one of them runs. That leaves the state as it is, and costs no more.
"""

import graphlib
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from ...tasks.bounds.interval import Interval, value_range
from ...tasks.bounds.narrowing import narrow
from ...tasks.linear import And, Linear, Literal, Or, conjuncts, holds, variables_of
from ...tasks.numbers import Number
from ...tasks.task import Action, Plan, State, Task
from ..encoding import StepCounts, spell_out
from .analysis.folding import Move, inequalities, is_strict, read_variables
from .rows.counts import StageCounts
from .rows.program import Row

_MOST_DETOURS = 20_000
"""The states that the search for one stage's order may visit beyond a straight run."""
_MOST_PROPAGATED_ROWS = 40
"""The arguments that the test is for take a few rows. More would only make large tasks slow."""


def arrange_stages(task: Task, counts: StepCounts) -> Plan | None:
    """Return a plan that runs the actions of each stage about as often as the counts say, or None.

    The listed order is preferred, and the runs are kept whole if possible. Failing that, runs that undo each
    other are left out, and then runs that cannot be placed.
    """
    spell_out((task.actions[index].name, times) for stage in counts for index, times in stage.items())
    read = read_variables(task)
    state, plan = task.initial_state, []
    for stage in counts:
        runs = {index: times for index, times in stage.items() if times > 0}
        fewer = dict(runs)
        for first, second in inverse_pairs(task, runs, read):
            both = min(fewer[first], fewer[second])
            fewer[first], fewer[second] = fewer[first] - both, fewer[second] - both
        for attempt, detours in ((runs, 0), (fewer, 0), (runs, _MOST_DETOURS), (fewer, _MOST_DETOURS)):
            steps, after = _search(task, state, attempt, detours)
            if len(steps) == sum(attempt.values()):
                break
        state = after
        plan += [task.actions[index].name for index in steps]
    return tuple(plan) if task.is_goal(state) else None


def inverse_pairs(task: Task, indices: Iterable[int], read: set[int]) -> Iterator[tuple[int, int]]:
    """Yield the pairs of actions that exactly undo each other's changes, at a total cost of 0 or more."""
    by_changes: dict[frozenset[tuple[int, Number]], list[int]] = defaultdict(list)
    for index in indices:
        changes = _fixed_changes(task.actions[index], read)
        if changes:
            for other in by_changes.get(frozenset((v, -step) for v, step in changes.items()), ()):
                if task.actions[other].effect.cost.constant + task.actions[index].effect.cost.constant >= 0:
                    yield other, index
            by_changes[frozenset(changes.items())].append(index)


def fixed_order(counts: StageCounts, rows: Sequence[Row], read: set[int]) -> list[Move] | None:
    """Return an order of the stage's inner moves that executes for every solution of its rows, or None."""
    moves = {move.index: move for move in counts.stage.limits}
    if any(len(move.parts) > 1 for move in moves.values()):
        return None  # which effects fire may depend on the order
    inverses: dict[Move, set[Move]] = defaultdict(set)
    for first, second in inverse_pairs(counts.folder.task, moves, read):
        inverses[moves[first]].add(moves[second])
        inverses[moves[second]].add(moves[first])
    prover = _Prover(counts, rows, inverses)
    earlier: dict[Move, set[Move]] = {move: set() for move in moves.values()}
    for move, limit in counts.stage.limits.items():
        for condition in conjuncts(move.precondition):
            if counts.is_steady(variables_of(condition)) and not isinstance(limit, float):
                continue  # its row, or an implied bound, says just this
            if isinstance(condition, And | Or) or is_strict(condition):
                return None
            for expression in inequalities(condition):
                if (move, condition) in counts.true_at_end and expression.terms[0][0] not in move.changes:
                    earlier[move] |= {
                        firing.move for firing, step in counts.steps_of(expression) if step.upper > 0
                    }
                    continue
                pairs = _precedences(counts, move, expression, prover.bounds(move, propagate=False))
                if pairs is None or any(after in earlier[before] for before, after in pairs):
                    pairs = _precedences(counts, move, expression, prover.bounds(move, propagate=True))
                if pairs is None:
                    return None
                for before, after in pairs:
                    earlier[after].add(before)
    try:
        graph = {move.index: sorted(other.index for other in others) for move, others in earlier.items()}
        return [moves[index] for index in graphlib.TopologicalSorter(graph).static_order()]
    except graphlib.CycleError:
        return None


def _precedences(
    counts: StageCounts, move: Move, expression: Linear, box: Mapping[int, Interval] | None
) -> list[tuple[Move, Move]] | None:
    """Return pairs of an earlier and a later move under which ``expression >= 0`` at each run, or None.

    The box holds the columns' values if the move runs.
    """
    if box is None:
        return []
    steps = [(f.move, step) for f, step in counts.steps_of(expression) if value_range(f.times, box).upper > 0]
    helpers = [other for other, step in steps if step.upper > 0]
    harmers = [other for other, step in steps if step.lower < 0]
    own = max([step.upper for other, step in steps if other is move], default=0)
    at_start, at_end = (counts.states.evaluate(expression, point) for point in (counts.start, counts.end))
    if move not in helpers and value_range(at_end, box).lower >= own:
        # A move that sets a fact without testing it would leave nothing for this one to change.
        setters = [other for other, step in steps if step.lower < step.upper <= 0 and other is not move]
        return [(other, move) for other in helpers] + [(move, other) for other in setters if own]
    if move not in harmers and value_range(at_start, box).lower >= 0:
        return [(move, other) for other in harmers]
    return None


class _Bounds(dict[int, Interval]):
    """Changes to a list of intervals, which itself stays as it is."""

    def __init__(self, base: Sequence[Interval]) -> None:
        self._base = base

    def __missing__(self, column: int) -> Interval:
        return self._base[column]


class _Prover:
    """Propagates bounds through those of a stage's rows that still hold once inverse runs have cancelled."""

    def __init__(self, counts: StageCounts, rows: Sequence[Row], inverses: Mapping[Move, set[Move]]) -> None:
        self._counts, self._inverses = counts, inverses
        self._column = {move: counts.runs[move].terms[0][0] for move in counts.stage.limits}
        self._runs = set(self._column.values())
        pairs = [(self._column[a], self._column[b]) for a, others in inverses.items() for b in others]
        self._cancelled = {first: Interval(0, counts.program.domains[first].upper) for first, _ in pairs}
        self._rows: dict[int, list[Row]] = defaultdict(list)
        for row in rows:
            weights = dict(row.expression.terms)
            if all(weights.get(first, 0) + weights.get(second, 0) == 0 for first, second in pairs):
                for column in weights:
                    self._rows[column].append(row)

    def bounds(self, move: Move, propagate: bool) -> Mapping[int, Interval] | None:
        """Return bounds on the columns in the solutions in which the move runs, or None if it never does."""
        program = self._counts.program
        box = _Bounds(program.domains)
        box |= self._cancelled
        box |= {self._column[other]: Interval(0, 0) for other in self._inverses.get(move, ())}
        box[self._column[move]] = box[self._column[move]].meet(Interval(1))
        queue = list(self._rows[self._column[move]]) if propagate else []
        for row in itertools.islice(queue, _MOST_PROPAGATED_ROWS):
            before = [box[column] for column, _ in row.expression.terms]
            if not narrow(row.condition, box, program.grids):
                return None
            for (column, _), old in zip(row.expression.terms, before, strict=True):
                if box[column] != old and column not in self._runs:
                    queue += [other for other in self._rows[column] if other is not row]
        return box


def _fixed_changes(action: Action, read: set[int]) -> dict[int, Number] | None:
    """Return what the action adds to each variable that matters, or None if that depends on the state."""
    effect = action.effect
    needed = {
        part.variable: part.positive for part in conjuncts(action.precondition) if isinstance(part, Literal)
    }
    increments = {fluent: amount for fluent, amount in effect.increments if fluent in read}
    if action.conditional or effect.cost.terms or any(amount.terms for amount in increments.values()):
        return None
    if any(needed.get(p) is not False for p in effect.adds) or not all(needed.get(p) for p in effect.deletes):
        return None
    changes = {fluent: amount.constant for fluent, amount in increments.items()}
    return changes | dict.fromkeys(effect.adds, 1) | dict.fromkeys(effect.deletes, -1)


def _search(task: Task, start: State, runs: Mapping[int, int], detours: int) -> tuple[list[int], State]:
    """Return the longest executable series of the runs that depth-first search finds, and where it ends.

    Without ``detours`` it never goes back, and so takes the first action that applies at each step.
    """
    indices, left = list(runs), list(runs.values())
    actions = [task.actions[index] for index in indices]
    strands = _Stranding(actions)
    total, budget = sum(left), sum(left) + detours
    path: list[int] = []
    states, position = [start], 0
    best: tuple[list[int], State] = [], start
    dead: set[tuple[State, tuple[int, ...]]] = set()
    while len(path) < total:
        if position < len(actions):
            if left[position] and actions[position].is_applicable(states[-1]):
                after = actions[position].apply(states[-1])[0]
                left[position], budget = left[position] - 1, budget - 1
                is_dead = bool(dead) and (after, tuple(left)) in dead
                if not (is_dead or (detours and strands(position, after, left))):
                    path.append(position)
                    states.append(after)
                    position = 0
                    continue
                left[position] += 1
            position += 1
            continue
        if len(path) > len(best[0]):
            best = [indices[step] for step in path], states[-1]
        if not path or not detours or budget <= 0:
            return best
        dead.add((states.pop(), tuple(left)))
        position = path.pop()
        left[position] += 1
        position += 1
    return [indices[step] for step in path], states[-1]


class _Stranding:
    """Tells when a step has made a literal false for good, though an action that is left needs it."""

    def __init__(self, actions: Sequence[Action]) -> None:
        self._makes: list[set[Literal]] = []
        self._users: dict[Literal, list[int]] = defaultdict(list)
        self._makers: dict[Literal, list[int]] = defaultdict(list)
        for position, action in enumerate(actions):
            added = {Literal(p) for effect in action.effects for p in effect.adds}
            self._makes.append(
                added | {Literal(p, False) for effect in action.effects for p in effect.deletes}
            )
            for literal in self._makes[-1]:
                self._makers[literal].append(position)
            for part in conjuncts(action.precondition):
                if isinstance(part, Literal):
                    self._users[part].append(position)

    def __call__(self, position: int, state: State, left: Sequence[int]) -> bool:
        lost = (
            Literal(made.variable, not made.positive) for made in self._makes[position] if holds(made, state)
        )
        return any(
            any(left[user] for user in self._users[literal])
            and not any(left[maker] for maker in self._makers[literal])
            for literal in lost
        )
