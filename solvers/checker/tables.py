"""The obligations of a table: it covers the initial state, no step leaves it, and its rows show something."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ...tasks.congruence import Congruence
from ...tasks.linear import FALSE, ZERO, And, Condition, Linear, Literal, Or, all_of, negate, variables_of
from ...tasks.numbers import Number, divide
from ...tasks.task import Action, Task
from .format import Rejected, Table
from .obligations import Context, Obligation, Part, Script
from .rows import Array, Projection, RowIndex
from .terms import Valuation, join

_ROWS_AT_ONCE, _TEXTS_AT_ONCE = 20_000, 200  # the time is looked at between batches


def table_script(context: Context, table: Table) -> Part:
    otherwise = context.text(table.otherwise)
    if table.otherwise != FALSE:
        yield from context.with_lemmas(context.jointly([('"otherwise"', table.otherwise)], False, otherwise))
    if table.shows is None:
        claim = (f'"otherwise" {context.failure}', f"(not {otherwise})")
        yield from context.with_lemmas([Obligation("goal", context.text(context.bad), [claim])])
    if table.symmetries:
        mirror, sides = Mirror(context.task), dict(table.columns)
        if (table.shows, table.lookup) != (None, None) or max([0, *sides]) > len(context.task.variables):
            raise Rejected("symmetry", "the table may have no ghost, count or lookup, and show nothing")
        for pairs in table.symmetries:
            if fault := mirror.fault(pairs, sides):
                raise Rejected("symmetry", fault)
            yield ""
    if table.lookup is not None:
        is_function = len(set(table.rows)) == len(table.rows) == len(table.values)
        if not is_function or any(side for _, side in table.columns) or table.otherwise != FALSE:
            raise Rejected("lookup", 'it needs "=" columns, distinct rows, and no "otherwise"')
        context.lookups[table.lookup] = table
    yield from _Rows(context, table).obligations()
    lemmas = [formula | table.otherwise for formula in table.shows or ()]
    context.facts += lemmas
    yield from context.learn(lemmas)
    return table.shows is None


class _Rows:
    def __init__(self, context: Context, table: Table) -> None:
        self._context, self._table, self._columns = context, table, [v for v, _ in table.columns]
        used = [x for x in context.cited(table.uses, len(context.facts)) if not isinstance(x, Congruence)]
        self._needs_row = all_of([*used, negate(table.otherwise)])
        self._unwanted = [context.bad] if table.shows is None else list(map(negate, table.shows))
        self._space = Projection(context.system, table, context.lookups, [self._needs_row, *self._unwanted])
        self._drifts: dict[int, list[Number]] = defaultdict(list)

    def obligations(self) -> Script:
        context, space, table = self._context, self._space, self._table
        at_once = _TEXTS_AT_ONCE if context.is_thorough else _ROWS_AT_ONCE
        if not space.is_closed or space.misordered() or variables_of(table.otherwise) - space.position.keys():
            if table.symmetries or table.lookup is not None:
                raise Rejected("table", "with symmetries or a lookup, each row must stand for its states")
            yield from context.with_lemmas(self._all_at_once())
            return
        space.choose_units(set[Number]().union(*table.rows))
        self._index = RowIndex(rows := space.encode(table.rows, len(self._columns)), [*space.sides.values()])
        start = tuple(context.system.initial[variable] for variable in self._columns)
        (row,), needed, _ = self._locate(space.encode([start], len(start)))
        if row < 0 and (needed[0] or table.lookup is not None):
            raise Rejected("initial state", "the table does not cover it")
        for first in range(0, len(table.rows), at_once):
            yield from self._evaluate(rows[:, first : first + at_once], first)
        if table.lookup is not None:
            self._define(table.lookup, table.values[row])

    def _locate(self, states: Array) -> tuple[Array, Array, Array]:
        """The states' rows, whether each needs one, and the states with their lookups."""
        extended = self._space.with_lookups(states)
        needed = self._space.holds(self._space.wanted[0], extended, {})
        rows = np.full(len(needed), -1)
        rows[needed] = self._index.find(states[:, needed])
        return rows, needed, extended

    def _evaluate(self, rows: Array, first: int) -> Script:
        context, space, table = self._context, self._space, self._table
        extended, known = space.with_lookups(rows), dict[Condition, Array]()
        for number, condition in enumerate(space.wanted[1:], 1):
            for row in np.flatnonzero(space.holds(condition, extended, known))[:1] + first + 1:
                if table.shows is None:
                    raise Rejected("goal", f"row {row} allows a goal state that the claim excludes")
                raise Rejected("table", f"row {row} does not show formula {number}")
        targets: dict[int, dict[int, str]] = defaultdict(dict)
        for parents, moves, after in space.successors(rows):
            sources = np.indices(after.shape)[0] if context.is_thorough else after[:0]
            space.normalise(after, *[sources] * context.is_thorough)
            found, needed, after = self._locate(after)
            for at in np.flatnonzero(needed & (found < 0))[:1]:
                step = context.system.steps[space.moves[moves[at]][2][0]]
                raise Rejected(step.name, f"it leads from row {first + parents[at] + 1} out of the table")
            if table.lookup is not None:
                values = np.array(table.values, dtype=object)
                drifts = values[found[needed]] - values[first + parents[needed]]
                for move, drift in set(zip(moves[needed].tolist(), drifts, strict=True)):
                    self._drifts[move].append(drift)
            for at in range(len(parents)) if context.is_thorough else ():
                target = self._target(moves[at], found[at], after[:, at], sources[:, at])
                targets[parents[at]][moves[at]] = target
            yield ""
        for row in range(rows.shape[1]) if context.is_thorough else ():
            yield self._row_obligation(first + row, extended[:, row], targets[row])

    def _define(self, lookup: int, initial: Number) -> None:
        """From now on a step changes the lookup by some amount in the range that its moves have shown."""
        system, drift = self._context.system, Linear.of(self._context.drifts[lookup])
        system.initial[lookup] = initial
        for move, (_, _, indices) in enumerate(self._space.moves):
            seen = self._drifts[move]
            limits = (drift >= min(seen)) & (drift <= max(seen)) if seen else FALSE
            for index in indices:
                (step := system.steps[index]).changes[lookup] = drift
                system.steps[index] = step._replace(precondition=step.precondition & limits)

    def _matches(self, row: Sequence[Number], state: Valuation) -> str:
        gaps = [(Linear.of(v) - cell, side) for (v, side), cell in zip(self._table.columns, row, strict=True)]
        formula = And(tuple([gap * side <= 0 if side else gap.equals(0) for gap, side in gaps]))
        return self._context.terms.formula(formula, state)

    def _known(self, cells: Array) -> dict[int, Linear]:
        return {v: ZERO + divide(int(cells[at]), self._space.scale) for v, at in self._space.position.items()}

    def _target(self, move: int, row: int, cells: Array, sources: Array) -> str:
        """That the mirror image of the next state matches that row, or for -1 that it needs none."""
        state, space, known = self._context.state, self._space, self._known(cells)
        after = state | {v: state[v] + amount.substitute(state) for v, amount in space.moves[move][1]}
        image = known | {v: after[self._columns[at]] for v, at in zip(self._columns, sources, strict=True)}
        if row >= 0:
            return self._matches(self._table.rows[row], image)
        keys = {v for table in space.lookups.values() for v, _ in table.columns}
        formula = all_of([negate(space.wanted[0]), *[Linear.of(v).equals(known[v]) for v in sorted(keys)]])
        return self._context.terms.formula(formula, image)

    def _row_obligation(self, row: int, cells: Array, targets: dict[int, str]) -> Obligation:
        context, space = self._context, self._space
        if not row:
            self._guards = [context.text(precondition) for precondition, _, _ in space.moves]
        state = context.state | {v: value for v, value in self._known(cells).items() if v in space.lookups}
        claims = [("it allows too much", context.terms.formula(~c, state)) for c in space.wanted[1:]]
        for move, guard in enumerate(self._guards):
            claims.append(("a step leads out of the table", f"(=> {guard} {targets.get(move, 'false')})"))
        return Obligation(f"row {row + 1}", self._matches(self._table.rows[row], state), claims)

    def _all_at_once(self) -> Script:
        """For a table whose rows cannot stand for their states. The solver may use the lemmas."""
        context, state, initial = self._context, self._context.state, self._context.system.initial

        def listed(values: Valuation) -> str:
            return join("or", [self._matches(row, values) for row in self._table.rows])

        claim = "the table does not cover it", listed({v: Linear((), initial[v]) for v in self._columns})
        yield Obligation("initial state", context.initially(self._needs_row), [claim])
        yield f"(assert {listed(state)})\n"
        for name, precondition, changes in context.system.steps:
            after = {v: state[v] + changes.get(v, Linear()).substitute(state) for v in self._columns}
            covered = f"(=> {context.after(self._needs_row, changes)} {listed(after)})"
            yield Obligation(name, context.text(precondition), [("it leads out of the table", covered)])
        for condition in self._unwanted:
            yield Obligation("goal", context.text(condition), [("a row allows too much", "false")])


class Mirror:
    def __init__(self, task: Task) -> None:
        self._task, self._shapes = task, {_shape(action, {}) for action in task.actions}

    def fault(self, pairs: Sequence[tuple[int, int]], sides: Mapping[int, int]) -> str | None:
        """Why the swap fails to map the task onto itself, and so counterexamples to counterexamples."""
        task, images = self._task, dict([*pairs, *[(b, a) for a, b in pairs]])
        kinds = {v: (x.is_proposition, x.initial, sides.get(v)) for v, x in enumerate(task.variables)}
        if len(images) != 2 * len(pairs) or any(a not in kinds or kinds[a] != kinds.get(b) for a, b in pairs):
            return "its pairs must be disjoint, and alike in kind, initial value and column"
        if _form(task.goal, images) != _form(task.goal, {}):
            return "it changes the goal"
        return None if all(_shape(a, images) in self._shapes for a in task.actions) else "it changes a step"


def _form(x: Condition | Linear, images: Mapping[int, int]) -> object:
    if isinstance(x, And | Or):
        return isinstance(x, And), frozenset([_form(part, images) for part in x.parts])
    if isinstance(x, Linear):
        return x.constant, frozenset([(images.get(v, v), weight) for v, weight in x.terms])
    if isinstance(x, Literal):
        return "literal", images.get(x.variable, x.variable), x.positive
    return x.relation, _form(x.expression, images)


def _shape(action: Action, images: Mapping[int, int]) -> object:
    effects = []
    for effect in action.effects:
        switched = [frozenset([images.get(p, p) for p in each]) for each in (effect.adds, effect.deletes)]
        amounts = frozenset([(images.get(v, v), _form(amount, images)) for v, amount in effect.increments])
        effects.append((_form(effect.condition, images), _form(effect.cost, images), amounts, *switched))
    return _form(action.precondition, images), frozenset([(each, effects.count(each)) for each in effects])
