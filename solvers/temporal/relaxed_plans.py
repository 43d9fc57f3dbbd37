"""Relaxed plans with times, which guide the search for early schedules.

Deletes are ignored, and each fact gets the time at which it could first hold after the sequence so far. Its
achiever is the action that gives it soonest, so idle machines and vehicles get work. An action that no longer
fits its time windows is left out, which detects missed deadlines.
"""

import heapq
import math
import random
from collections import defaultdict
from typing import NamedTuple

from ...tasks.linear import And, Comparison, Condition, Literal, conjuncts, holds
from ...tasks.task import Effect, State
from ...tasks.temporal.snap_actions import helpful_to
from ...tasks.temporal.windows import earliest_fit
from .timing import Move, Node, Timing

_MOST_REPEATS = 1000


class Estimate(NamedTuple):
    """A relaxed plan by its times, its number of steps, its other costs, and when it ends."""

    plan: list[Move]
    steps: int
    cost: float
    end: float
    applicable: list[Move]


class RelaxedPlanner:
    """A *fact* here is any part of a condition. An *operator* is an effect of a move, or a connective."""

    def __init__(self, timing: Timing, goal: Condition) -> None:
        self._timing = timing
        self._numbers: dict[Condition, int] = {}
        self._literals: list[tuple[int, int, bool]] = []
        self._comparisons: dict[int, Comparison] = {}
        self._connectives: list[tuple[int, Condition]] = []
        self._needs: list[tuple[int, ...]] = []
        self._gives: list[tuple[tuple[int, bool], ...]] = []
        self._moves: list[Move | None] = []
        self._goal = self._facts_of(goal)
        effects = [(move, effect) for move in timing.moves for effect in move.action.effects]
        needs = [self._facts_of(move.action.precondition & effect.condition) for move, effect in effects]
        helped: defaultdict[int, list[int]] = defaultdict(list)
        for condition, fact in self._numbers.items():
            for code in helpful_to(condition) if isinstance(condition, Literal | Comparison) else ():
                helped[code].append(fact)
        self._is_whole = [False] * len(self._needs) + [
            effect is move.action.effect for move, effect in effects
        ]
        for (move, effect), facts in zip(effects, needs, strict=True):
            early = {*move.first.writes, *move.first.sums} - {*move.last.writes, *move.last.sums}
            given = {
                (f, move.opens or code >> 1 in early)
                for code in _changes(effect)
                for f in helped.get(code, ())
            }
            self._add(facts, tuple(sorted(given)), move)
        self._users: list[list[int]] = [[] for _ in self._numbers]
        for operator, facts in enumerate(self._needs):
            for fact in facts:
                self._users[fact].append(operator)
        self._counts = [len(facts) for facts in self._needs]
        self._free = [operator for operator, count in enumerate(self._counts) if not count]
        state = timing.root.state
        self._lengths = [_length(move, state) for move in self._moves]
        self._prices = [
            max(0.0, float(move.action.effect.cost.value(state)) - timing.time_weight * length)
            if move
            else 0.0
            for move, length in zip(self._moves, self._lengths, strict=True)
        ]
        self.mean_step = (timing.time_weight * sum(self._lengths) + sum(self._prices)) / max(1, len(effects))
        self._mean_length = sum(self._lengths) / max(1, len(effects)) or 1.0
        self._efforts = [0.0] * len(self._moves)
        self._weighs_time = 1.0

    def _facts_of(self, condition: Condition) -> tuple[int, ...]:
        """Return the numbers of the condition's conjuncts."""
        return tuple({self._fact(part): None for part in conjuncts(condition)})

    def _fact(self, condition: Condition) -> int:
        """Return the number of a part of a condition. A new connective gets the operators that achieve it."""
        fact = self._numbers.get(condition)
        if fact is None:
            fact = self._numbers[condition] = len(self._numbers)
            if isinstance(condition, Literal):
                self._literals.append((fact, condition.variable, condition.positive))
            elif isinstance(condition, Comparison):
                self._comparisons[fact] = condition
            else:
                self._connectives.append((fact, condition))
                for option in [condition] if isinstance(condition, And) else condition.parts:
                    self._add(self._facts_of(option), ((fact, True),), None)
        return fact

    def _add(self, needs: tuple[int, ...], gives: tuple[tuple[int, bool], ...], move: Move | None) -> None:
        """Add an operator. Each fact that it ``gives`` comes with whether it does so at its start."""
        self._needs.append(needs)
        self._gives.append(gives)
        self._moves.append(move)

    def vary(self, chance: random.Random, thrift: float, noise: float) -> None:
        """Rank achievers by their time plus ``thrift`` times their effort, which ``noise`` blurs."""
        weight = self._timing.time_weight
        self._weighs_time = 1.0 if weight else 0.01
        per_price = 1 / weight if weight else self._mean_length / (self.mean_step or 1)
        self._efforts = [
            (thrift * (length * self._weighs_time + self._mean_length / 2) + price * per_price)
            * (1 + noise * chance.random())
            * (move is not None)
            for move, length, price in zip(self._moves, self._lengths, self._prices, strict=True)
        ]

    def estimate(self, node: Node) -> Estimate | None:
        """Return a relaxed plan from the node, or None if the goal is out of reach."""
        state, written, read = node.state, node.written, node.read
        size, gap, weighs_time = len(self._users), self._timing.gap, self._weighs_time
        times, efforts, keys = [0.0] * size, [0.0] * size, [math.inf] * size
        true = [(fact, written[v]) for fact, v, positive in self._literals if state[v] == positive]
        for fact, test in self._comparisons.items():
            if holds(test, state):
                true.append((fact, max([written[v] for v, _ in test.expression.terms])))
        true += [(fact, 0.0) for fact, condition in self._connectives if holds(condition, state)]
        counts, users, ready = self._counts.copy(), self._users, self._free.copy()
        for fact, time in true:
            times[fact], keys[fact] = time, -1.0
            for operator in users[fact]:
                counts[operator] -= 1
                if not counts[operator]:
                    ready.append(operator)
        moves, needs, gives, lengths = self._moves, self._needs, self._gives, self._lengths
        applicable = [move for operator in ready if self._is_whole[operator] and (move := moves[operator])]
        achievers: dict[int, int] = {}
        starts: dict[int, float] = {}
        missing = {fact for fact in self._goal if keys[fact] > 0}
        queue: list[tuple[float, int]] = []
        while True:
            for operator in ready:
                start, effort, move, length = 0.0, self._efforts[operator], moves[operator], lengths[operator]
                for fact in needs[operator]:
                    effort += efforts[fact]
                    if times[fact] > start:
                        start = times[fact]
                if move:
                    for variable in move.first.writes:
                        if read[variable] > start:
                            start = read[variable]
                    if move.envelope and not move.opens:
                        opening = node.running.get(move.envelope)
                        start = max(start, opening.earliest_end) if opening else start + (move.duration or 0)
                    elif move.allowed:
                        start = earliest_fit(move.allowed, start, length, gap)
                    elif move.fixed_time is not None:
                        start = move.fixed_time
                starts[operator] = start
                for fact, is_early in gives[operator]:
                    time = start if is_early else start + length
                    if (key := time * weighs_time + effort) < keys[fact]:
                        keys[fact], times[fact], efforts[fact], achievers[fact] = key, time, effort, operator
                        heapq.heappush(queue, (key, fact))
            ready = []
            while not ready and missing:
                if not queue:
                    return None
                _, fact = heapq.heappop(queue)
                if keys[fact] >= 0:
                    keys[fact] = -1.0
                    missing.discard(fact)
                    for operator in users[fact]:
                        counts[operator] -= 1
                        if not counts[operator]:
                            ready.append(operator)
            if not missing:
                return self._extract(node, achievers, starts, applicable)

    def _extract(
        self, node: Node, achievers: dict[int, int], starts: dict[int, float], applicable: list[Move]
    ) -> Estimate:
        """Return the relaxed plan that the achievers lead to, going back from the goal."""
        repeats: dict[int, int] = {}
        pending, seen = list(self._goal), set(self._goal)
        while pending:
            fact = pending.pop()
            if (operator := achievers.get(fact)) is not None:
                repeats[operator] = max(repeats.get(operator, 1), self._repeats(fact, operator, node))
                pending += [need for need in self._needs[operator] if need not in seen]
                seen.update(self._needs[operator])
        plan: list[Move] = []
        cost, end = 0.0, node.makespan
        for operator in sorted(repeats, key=starts.__getitem__):
            if move := self._moves[operator]:
                plan += [move] * repeats[operator]
                cost += self._prices[operator] * repeats[operator]
                if move.fixed_time is None:
                    end = max(end, starts[operator] + self._lengths[operator])
        return Estimate(plan, len(plan), cost, end, applicable)

    def _repeats(self, fact: int, operator: int, node: Node) -> int:
        """Return how often the operator must run to make a comparison true."""
        test, move = self._comparisons.get(fact), self._moves[operator]
        if test is None or move is None:
            return 1
        gain = sum(
            test.expression.weight(v) * by.value(node.state) for v, by in move.action.effect.increments
        )
        is_additive = not any(
            by.weight(v) for v, by in move.action.effect.increments if test.expression.weight(v)
        )
        if not gain or not is_additive:
            return 1
        return max(1, min(_MOST_REPEATS, -(test.expression.value(node.state) // gain)))


def _changes(effect: Effect) -> list[int]:
    """Return the codes of the changes that the effect may make, as ``snap_actions`` numbers them."""
    codes = [*[2 * v + 1 for v in effect.adds], *[2 * v for v in effect.deletes]]
    for fluent, by in effect.increments:
        codes += [2 * fluent, 2 * fluent + 1] if by.terms else [2 * fluent + (by.constant > 0)]
    return codes


def _length(move: Move | None, state: State) -> float:
    """Return the move's duration, or a guess at it from the initial state.

    The end of an envelope has none.
    """
    if move is None or (move.envelope and not move.opens):
        return 0.0
    return max(0.0, float(move.step.duration.value(state)))
