"""The counts of one stage's moves, and the sums and products by which their effects add up.

A *move* is an action simplified for the stage, and an *inner* one leaves the clock alone. A *part* is one of
a move's effects, and a *firing* is a part together with the count of how often it fires.

An increment ``x += 3`` that runs ``n`` times adds ``3 n``. An increment that reads the state needs the sum of
what it reads over those runs, which lies in ``n`` times its range. Where there is at most one run, and the
model has the state before it, as for a tick, that sum is an exact product (McCormick's rows).
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import NamedTuple

from ....tasks.bounds.interval import End, Interval
from ....tasks.bounds.result import grid_of
from ....tasks.describe import describe_condition, describe_expression
from ....tasks.linear import TRUE, Condition, Linear, Literal
from ....tasks.numbers import Number
from ..analysis.folding import (
    EMPTY,
    Folder,
    Move,
    Part,
    Terms,
    increment_of,
    normalised,
    with_constants,
)
from ..analysis.stage_boxes import Stage, total_step
from .program import Program, Total
from .states import States


class Firing(NamedTuple):
    """A part of a move, and the expression that counts how often it fires: at most ``limit`` times.

    The count covers the same effect in all of the ``actions``, of which the move's own is the first.
    """

    move: Move
    part: Part
    times: Linear
    limit: End
    actions: tuple[int, ...]

    @property
    def key(self) -> tuple[tuple[int, ...], Condition]:
        return self.actions, self.part.condition


class StageCounts:
    """The columns of stage ``number``. ``visited`` is 1 if the plan passes through it, and else 0.

    ``runs`` has each action's column, and ``changers`` the inner firings that change each variable.
    """

    def __init__(
        self, folder: Folder, program: Program, states: States, stage: Stage, number: int, visited: Linear
    ) -> None:
        self.folder, self.program, self.states = folder, program, states
        self.stage, self.number, self.visited = stage, number, visited
        self.start, self.end = 2 * number, 2 * number + 1
        self.runs: dict[Move, Linear] = {}
        self.firings: list[Firing] = []
        self.changers: dict[int, list[Firing]] = defaultdict(list)
        self.true_at_end: set[tuple[Move, Condition]] = set()
        """The conditions that the rows make true at the stage's end if the move runs."""
        self._steps: dict[Linear, list[tuple[Firing, Interval]]] = {}
        self._sums: dict[tuple[tuple[int, ...], Condition, Terms], Linear] = {}
        self._effects: dict[Move, list[Firing]] = defaultdict(list)
        self.by_value: dict[tuple[tuple[tuple[int, ...], Condition], int], dict[Number, Linear]] = {}
        """For a firing's key and a fluent, the count of the firings at each value, if it is split."""
        self.shared = self._first_times()
        for move, limit in stage.limits.items():
            self._add_move(move, limit, self.shared)
        for effects in self.shared.values():
            self._add_shared_effect(effects)

    def name(self, move: Move) -> str:
        """Return the action's name with the stage's number, for the names of columns and rows."""
        return f"{self.folder.task.actions[move.index].name} @{self.number}"

    def name_of_need(self, move: Move, condition: Condition) -> str:
        """Return the name of a row by which the move needs the condition."""
        text = describe_condition(condition, self.folder.task.variables)
        return f"{self.folder.task.actions[move.index].name} needs {text} @{self.number}"

    def effects_of(self, move: Move) -> Sequence[Firing]:
        """Return the firings of those of an inner move's conditional effects that it shares with no other."""
        return self._effects[move]

    def is_steady(self, variables: Iterable[int]) -> bool:
        """Return whether none of the variables changes before the stage's tick."""
        return not any(self.changers.get(variable) for variable in variables)

    def steps_of(self, expression: Linear) -> list[tuple[Firing, Interval]]:
        """Return the inner firings that can change the expression, each with the range of its step."""
        direction = Linear(expression.terms)
        if direction not in self._steps:
            firings = {id(f): f for variable, _ in direction.terms for f in self.changers.get(variable, ())}
            steps = [
                (f, self.folder.span(increment_of(direction, f.part), f.part.box)) for f in firings.values()
            ]
            self._steps[direction] = [(firing, step) for firing, step in steps if step != (0, 0)]
        return self._steps[direction]

    def total(self, firing: Firing, amount: Linear) -> Linear:
        """Return the sum of an expression over the states in which an inner part fires."""
        if not amount.terms:
            return firing.times * amount.constant
        for variable, weight in amount.terms:
            if (shares := self.by_value.get((firing.key, variable))) is not None:
                self.program.note_gap("the counts by value may form a loop that is never reached")
                rest = self.total(firing, amount - Linear(((variable, weight),)))
                return rest + Linear.combine(shares.items()) * weight
        if firing.limit == 1 and self.is_steady(variable for variable, _ in amount.terms):
            return self.product([firing], amount, self.start)
        self.program.note_gap(
            f"an effect of {self.folder.task.actions[firing.move.index].name} reads the state"
        )
        return self.relaxed_total(firing, amount)

    def relaxed_total(self, firing: Firing, amount: Linear, text: str = "") -> Linear:
        """Return the same sum, of which the rows say only that each of its terms is in range."""
        amount = with_constants(amount, self._box(firing, amount))
        if not amount.terms:
            return firing.times * amount.constant
        terms, factor = normalised(amount)
        return self._sum([firing], Linear(terms), text)[0] * factor + firing.times * amount.constant

    def _add_move(self, move: Move, limit: End, shared: Container[Condition]) -> None:
        """Add the counts of the move and of its effects, except for those whose conditions are ``shared``."""
        program, meaning = self.program, Total(self.number, (move.index,))
        count = self.runs[move] = program.decision(f"do {self.name(move)}", meaning, Interval(0, limit))
        fired: dict[Condition, Linear] = {TRUE: count}
        for position, part in enumerate(move.parts):
            if part.condition in shared:
                continue
            if position and (opposite := fired.get(self.folder.negated(part.condition))) is not None:
                fired[part.condition] = count - opposite
            elif position:
                name, when = f"effect {position} of {self.name(move)}", part.condition
                fired[when] = program.decision(name, meaning._replace(when=when), Interval(0, limit))
                program.at_least_zero(count - fired[when], name)
            self._add_firing(Firing(move, part, fired[part.condition], limit, (move.index,)))

    def _add_firing(self, firing: Firing) -> None:
        """Record the firing, also under its move and under each variable that it changes."""
        self.firings.append(firing)
        if firing.part.condition != TRUE and len(firing.actions) == 1:
            self._effects[firing.move].append(firing)
        for variable in firing.part.increments:
            self.changers[variable].append(firing)

    def _first_times(self) -> dict[Condition, list[tuple[Move, Part]]]:
        """Return, by their condition, the effects that several moves share and that fire only once.

        ``(when (not (open ?b)) (and (open ?b) (increase (total-cost) 9)))`` is one. It needs just one count.
        Along a route it matters where the effect fires, so nothing is shared there.
        """
        places = {p for g in self.folder.bounds.mutex_groups if g.exhaustive for p in g.propositions}
        if any(not places.isdisjoint(move.changes) for move in self.stage.limits):
            return {}
        setting: dict[int, list[tuple[Move, Part]]] = defaultdict(list)
        for move in self.stage.limits:
            for part in move.parts:
                for variable in filter(self.folder.is_proposition, part.increments):
                    setting[variable].append((move, part))
        shared: dict[Condition, list[tuple[Move, Part]]] = {}
        for fact, effects in setting.items():
            _, first = effects[0]
            is_alike = all(
                (p.condition, p.increments) == (first.condition, first.increments) for _, p in effects
            )
            is_fixed = not any(increment.terms for increment in first.increments.values())
            if len(effects) > 1 and is_alike and is_fixed and first.condition == Literal(fact, False):
                testers = [
                    m for m in self.stage.limits if any(p.condition == first.condition for p in m.parts)
                ]
                if len(testers) == len(effects):
                    shared[first.condition] = effects
        return shared

    def _add_shared_effect(self, effects: Sequence[tuple[Move, Part]]) -> None:
        """Add one binary for an effect that several moves share, which fires only if one of them runs."""
        move, part = effects[0]
        actions = tuple(move.index for move, _ in effects)
        name = (
            f"first run while {describe_condition(part.condition, self.folder.task.variables)} @{self.number}"
        )
        fired = self.program.decision(name, Total(self.number, actions, when=part.condition), Interval(0, 1))
        self.program.at_least_zero(Linear.sum(self.runs[move] for move, _ in effects) - fired, name)
        # Any of the moves may be the first, so the effect can fire wherever one of them does.
        box = dict(part.box)
        for _, other in effects:
            box = {d: interval.hull(other.box.get(d, self.stage.box[d])) for d, interval in box.items()}
        self._add_firing(Firing(move, part._replace(box=box), fired, 1, actions))

    def _box(self, firing: Firing, amount: Linear) -> Mapping[int, Interval]:
        """Return the box in which the part fires, with the amount's variables even if it ignores them."""
        box = firing.part.box
        missing = {variable: self.stage.box[variable] for variable, _ in amount.terms if variable not in box}
        if not missing:
            return box
        return self.folder.narrowed(firing.move.precondition, {**box, **missing}) or {**box, **missing}

    def _sum(self, firings: Sequence[Firing], amount: Linear, text: str = "") -> tuple[Linear, str]:
        """Return a column for the sum of the amount over firings with one condition, and its name."""
        actions, when = tuple(f.move.index for f in firings), firings[0].part.condition
        text = text or describe_expression(amount, self.folder.task.variables)
        effect = f"effect {firings[0].move.parts.index(firings[0].part)} of " if when != TRUE else ""
        name = f"{text} at {effect}{self.name(firings[0].move)}"
        key = actions, when, amount.terms
        if key not in self._sums:
            each = EMPTY
            for firing in firings:
                each = each.hull(self.folder.span(amount, self._box(firing, amount)))
            meaning = Total(self.number, actions, amount, when)
            domain, grid = total_step(each, firings[0].limit), grid_of(amount, self.folder.grids)
            self._sums[key] = self.program.quantity(f"sum of {name}", meaning, domain, grid)
            self.program.confine(self._sums[key], each, Linear.sum(f.times for f in firings), name)
        return self._sums[key], name

    def product(self, firings: Sequence[Firing], amount: Linear, point: int) -> Linear:
        """Return the amount at the point if one of the firings happens, and 0 if none does."""
        fired = Linear.sum(firing.times for firing in firings)
        value = self.states.evaluate(amount, point)
        sure_ticks = {f.move for f in firings if f.part.condition == TRUE and f.move in self.stage.ticks}
        if self.stage.has_sure_exit and 0 < len(sure_ticks) == len(self.stage.ticks):
            return value
        if not value.terms:
            return fired * value.constant
        terms, factor = normalised(amount)
        product, name = self._sum(firings, Linear(terms))
        anywhere, condition = self.states.span(Linear(terms), point), firings[0].part.condition
        # A tick's own box may be wider than the stage's, which was cut afterwards.
        if_fired = EMPTY
        for firing in firings:
            if_fired = if_fired.hull(self.folder.span(Linear(terms), firing.part.box))
        if_fired = if_fired.meet(anywhere)
        self.program.confine(product, if_fired, fired, name)
        is_certain = self.program.span(self.runs[firings[0].move]) == (1, 1)
        if is_certain:
            # The move is certain, so the product is 0 only where the effect's condition fails.
            otherwise = self.folder.narrowed(self.folder.negated(condition), firings[0].move.box)
            if otherwise is not None and len(firings) == 1:
                anywhere = anywhere.meet(self.folder.span(Linear(terms), otherwise))
        rest = self.states.evaluate(Linear(terms), point) - product
        self.program.confine(rest, anywhere, 1 - fired, f"rest of {name}")
        if any(isinstance(end, float) for end in (*anywhere, *if_fired)):
            self.program.note_gap(f"{name.rpartition(' @')[0]} lacks a bound for a big-M")
        return product * factor + fired * amount.constant
