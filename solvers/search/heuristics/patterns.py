"""Chooses the sets of variables, or *patterns*, onto which pattern databases project the task.

A pattern starts from one goal. It takes in what the goal's achievers depend on, nearest and smallest first,
up to an allowance, and then further goals that depend on the same things. Patterns are added until they cover
the goal. The boxes and the mutex groups estimate the number of a pattern's states before any is listed.
"""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Mapping

from ....tasks.linear import conjuncts, variables_of
from ....tasks.task import Action
from ..states.scaling import ScaledTask
from .projection import can_be_guessed, read_to_change

Pattern = frozenset[int]

_SUPPORTS_SHARE = 2 / 3
"""Of a pattern's bits. The rest is left for further goals."""

_LEAST_GUESS = 16
OVERRUN = 16
"""A projection is listed until it has so many times the states that were expected."""


def _spans(scaled: ScaledTask) -> list[float]:
    """How many values each variable has. Where the box is open, a guess from what it is compared with."""
    marks = [[value] for value in scaled.task.initial_state]
    for comparison in scaled.comparisons:
        for fluent, weight in comparison.expression.terms:
            marks[fluent].append(-comparison.expression.constant // weight)
    spans = []
    for (lower, upper), values in zip(scaled.box, marks, strict=True):
        least = min(values) if isinstance(lower, float) else lower
        most = max(values) if isinstance(upper, float) else upper
        is_open = isinstance(lower, float) or isinstance(upper, float)
        spans.append(float(min(max(most - least + 1, _LEAST_GUESS * is_open), 10**18)))
    return spans


class PatternChooser:
    """Follows the causes of a goal as deep as there is room."""

    def __init__(self, scaled: ScaledTask) -> None:
        self.scaled = scaled
        self.group_of = [Pattern([variable]) for variable in range(len(scaled.box))]
        for group in sorted(scaled.mutex_groups, key=len, reverse=True):
            free = Pattern(variable for variable in group if len(self.group_of[variable]) == 1)
            for variable in free:
                self.group_of[variable] = free
        self.spans = _spans(scaled)
        self.closure = functools.cache(self._closure)
        self.supports = functools.cache(self._supports)
        self.surroundings = functools.cache(lambda seed: seed.union(*self.supports(seed)))
        seeds = (self._closure_of(variables_of(goal)) for goal in conjuncts(scaled.task.goal))
        self.seeds = [seed for seed in dict.fromkeys(seeds) if seed and self.size(seed) < math.inf]

    def size(self, variables: Pattern) -> float:
        """How many combinations of values the variables have, if mutex groups hold."""
        size = 1.0
        for group in {self.group_of[variable] for variable in variables}:
            if not self.scaled.whole[min(group)]:
                return math.inf
            size = min(size * (len(group) if len(group) > 1 else self.spans[min(group)]), 1e100)
        return size

    def choose(self, seeds: Mapping[Pattern, float], states: float) -> dict[Pattern, float]:
        """The largest patterns with so many states in all. ``seeds`` has the size of each goal alone."""
        limit = states
        while sum((cover := self._cover(seeds, limit)).values()) > states and limit > 2:
            limit /= 2
        return cover

    def bare(self, seeds: Iterable[Pattern], states: float) -> dict[Pattern, float]:
        """Small patterns to add, which have the first claim on the costs."""
        return {}

    def _cover(self, seeds: Mapping[Pattern, float], limit: float) -> dict[Pattern, float]:
        patterns: dict[Pattern, float] = {}
        uncovered = list(seeds)
        while uncovered:
            pattern, size = self._supported(uncovered[0], seeds[uncovered[0]], limit)
            for seed in uncovered[1:]:
                shares = not pattern.isdisjoint(self.surroundings(seed))
                if shares and size * (factor := min(seeds[seed], self.size(seed - pattern))) <= limit:
                    pattern, size = pattern | seed, size * factor
            patterns[pattern] = size
            uncovered = [seed for seed in uncovered if not seed <= pattern]
        return patterns

    def _supported(self, seed: Pattern, size: float, limit: float) -> tuple[Pattern, float]:
        pattern, limit = seed, min(limit, size * limit**_SUPPORTS_SHARE)
        taken = [seed]
        for part in taken:
            for support in self.supports(part):
                if not support <= pattern and size * (factor := self.size(support - pattern)) <= limit:
                    pattern, size = pattern | support, size * factor
                    taken.append(support)
        return pattern, size

    def _supports(self, variables: Pattern) -> list[Pattern]:
        """What the preconditions of the actions that change the variables read, smallest first."""
        actions = {index for variable in variables for index in self.scaled.changers[variable]}
        read = {v for index in actions for v in variables_of(self.scaled.task.actions[index].precondition)}
        supports = {self.closure(variable) for variable in read - variables}
        return sorted(supports, key=lambda support: (self.size(support), sorted(support)))

    def _closure_of(self, variables: Iterable[int]) -> Pattern:
        return Pattern().union(*map(self.closure, variables))

    def _closure(self, variable: int) -> Pattern:
        """The variable's group, and all that decides how actions change it."""
        found = set(self.group_of[variable])
        pending = list(found)
        for member in pending:
            for index in self.scaled.changers[member]:
                for read in self._needed(self.scaled.task.actions[index], member):
                    pending += self.group_of[read] - found
                    found |= self.group_of[read]
        return Pattern(found)

    def _needed(self, action: Action, variable: int) -> set[int]:
        return read_to_change(action, variable)


class BroadChooser(PatternChooser):
    """Takes only what a goal's own achievers read, and spends the room on more goals that need no more."""

    def bare(self, seeds: Iterable[Pattern], states: float) -> dict[Pattern, float]:
        """Goals with all that their changes read, but no precondition. They leave most costs to the rest."""
        strict = PatternChooser(self.scaled)
        closed = [whole for seed in seeds if (whole := seed.union(*map(strict.closure, seed))) != seed]
        return {
            pattern: self.size(pattern) for pattern in closed if self.size(pattern) * len(closed) <= states
        }

    def _cover(self, seeds: Mapping[Pattern, float], limit: float) -> dict[Pattern, float]:
        wishes = {seed: self._supported(seed, size, limit) for seed, size in seeds.items()}
        patterns: dict[Pattern, float] = {}
        while wishes:
            (first, (pattern, size)), *others = wishes.items()
            shared = pattern - first
            for seed, (wish, _) in others:
                is_alike = wish != seed and wish - seed <= shared
                if is_alike and size * (factor := min(seeds[seed], self.size(seed - pattern))) <= limit:
                    pattern, size = pattern | seed, size * factor
            patterns[pattern] = size
            wishes = {seed: wish for seed, wish in wishes.items() if not wish[0] <= pattern}
        return patterns

    def _supported(self, seed: Pattern, size: float, limit: float) -> tuple[Pattern, float]:
        pattern = seed
        for support in self.supports(seed):
            if not support <= pattern and size * (factor := self.size(support - pattern)) <= limit:
                pattern, size = pattern | support, size * factor
        return pattern, size

    def _supports(self, variables: Pattern) -> list[Pattern]:
        """Those that most actions read come first."""
        readers: Counter[Pattern] = Counter()
        for index in {index for variable in variables for index in self.scaled.changers[variable]}:
            action = self.scaled.task.actions[index]
            read = variables_of(action.precondition)
            for fluent, _ in action.effect.increments:
                read |= read_to_change(action, fluent) if fluent in variables else set()
            readers.update({self.closure(variable) for variable in read - variables})
        return sorted(readers, key=lambda support: (-readers[support], self.size(support), sorted(support)))

    def _needed(self, action: Action, variable: int) -> set[int]:
        return set() if can_be_guessed(self.scaled, action, variable) else read_to_change(action, variable)
