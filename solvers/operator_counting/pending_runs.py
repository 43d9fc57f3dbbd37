"""The actions to be ordered: which to try first, which must wait, and when the rest can no longer run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ...tasks.linear import Comparison, Linear, Literal, conjuncts
from ...tasks.numbers import Number
from ...tasks.task import Action, State, Task


@dataclass(frozen=True)
class Ramp:
    """The values of a rate at an action's runs: ascending from ``least`` to ``most``, with many at the top.

    Together they exceed the least by ``surplus``.
    """

    rate: int
    least: Number
    most: Number
    surplus: Number

    def value(self, later_runs: int) -> Number:
        """Return the rate's value at the run that is followed by so many more."""
        rise = self.most - self.least
        return self.least + max(0, min(rise, self.surplus - later_runs * rise))


@dataclass(frozen=True)
class Guide:
    """What the relaxation knows of the order. A search that follows it is quicker, but proves nothing.

    ``prefixes`` says, for some actions, how often others run before their first application. ``rates``
    gives some actions the values that fluents should have reached at each application.
    """

    prefixes: Mapping[int, Mapping[int, int]] = field(default_factory=dict)
    rates: Mapping[int, Sequence[Ramp]] = field(default_factory=dict)


class Agenda:
    """What is known in advance of the actions that have to be ordered.

    They are numbered by their position among those that run. Wherever a method takes ``left``, that has the
    runs that are still to come of each.
    """

    def __init__(self, task: Task, counts: Mapping[int, int], guide: Guide) -> None:
        self.indices = tuple(index for index, count in counts.items() if count > 0)
        self.counts = tuple(counts[index] for index in self.indices)
        self.actions = [task.actions[index] for index in self.indices]
        number = {index: position for position, index in enumerate(self.indices)}
        # For each action with a prefix, how many runs of the others come after its first.
        self._after = {
            number[prefixed]: {number[i]: counts[i] - n for i, n in prefix.items() if i in number}
            for prefixed, prefix in guide.prefixes.items()
            if prefixed in number
        }
        self._rates = [guide.rates.get(index, ()) for index in self.indices]
        guided = {ramp.rate for ramps in self._rates for ramp in ramps}
        self._moves_a_rate = [
            any(v in guided for v, _ in action.effect.increments) for action in self.actions
        ]
        self._needs = [
            {
                part.variable
                for part in conjuncts(a.precondition)
                if isinstance(part, Literal) and part.positive
            }
            for a in self.actions
        ]
        self._needed = set().union(*self._needs)
        self._adds = [{p for effect in action.effects for p in effect.adds} for action in self.actions]
        self._rivals = [
            [other for other, needs in enumerate(self._needs) if other != one and needs & {*a.effect.deletes}]
            for one, a in enumerate(self.actions)
        ]
        self._drains: list[list[_Resource]] = [[] for _ in self.actions]
        for resource in _resources(self.actions):
            for consumer in resource.consumers:
                self._drains[consumer].append(resource)
                self._rivals[consumer] += set(resource.users) - set(resource.consumers)

    def rank(self, number: int, left: Sequence[int]) -> tuple[bool, float]:
        """Return a key by which to try the action, the lowest first.

        Actions that disable no other come first. Then they take turns by the share of their runs that is
        left, which keeps fluents balanced.
        """
        disables = any(left[rival] for rival in self._rivals[number])
        return disables, self._moves_a_rate[number] - left[number] / self.counts[number]

    def must_wait(self, number: int, state: State, left: Sequence[int]) -> bool:
        """Return whether the guide's prefixes or rates say that it is too early for the action."""
        for prefixed, after in self._after.items():
            if left[prefixed] == self.counts[prefixed]:
                if left[number] <= after.get(number, 0):
                    return True
                if prefixed == number and any(left[other] > rest for other, rest in after.items()):
                    return True
        return any(state[ramp.rate] < ramp.value(left[number] - 1) for ramp in self._rates[number])

    def strands_an_action(self, number: int, state: State, left: Sequence[int]) -> bool:
        """Return whether, in the state after that action, another can no longer run, or not within its
        prefix.
        """
        if any(resource.is_lost(state, left) for resource in self._drains[number]):
            return True
        if not self.actions[number].effect.deletes:
            return False
        pending = [
            after for prefixed, after in self._after.items() if left[prefixed] == self.counts[prefixed]
        ]
        if pending:
            due = [n for n, runs in enumerate(left) if all(runs > after.get(n, 0) for after in pending)]
            if any(n in after for n in self._unreachable(state, due) for after in pending):
                return True
        return bool(self._unreachable(state, [n for n, runs in enumerate(left) if runs]))

    def _unreachable(self, state: State, waiting: list[int]) -> list[int]:
        """Return those of the actions that the others cannot enable, even if nothing more is deleted."""
        reached = {proposition for proposition in self._needed if state[proposition]}
        while True:
            blocked = []
            for number in waiting:
                if self._needs[number] <= reached:
                    reached |= self._adds[number]
                else:
                    blocked.append(number)
            if len(blocked) == len(waiting):
                return blocked
            waiting = blocked


@dataclass(frozen=True)
class _Resource:
    """An expression that its ``users`` need to be at least 0, and that changes only by constants."""

    expression: Linear
    users: list[int]
    consumers: list[int]
    producers: list[tuple[int, Number]]

    def is_lost(self, state: State, left: Sequence[int]) -> bool:
        """Return whether a user is still to run, but all the production that is left cannot enable it."""
        most = self.expression.value(state) + sum([gain * left[number] for number, gain in self.producers])
        return most < 0 and any(left[user] for user in self.users)


def _resources(actions: Sequence[Action]) -> Iterator[_Resource]:
    """Yield a resource for each comparison in a precondition whose fluents change only by constants."""
    users: dict[Linear, list[int]] = {}
    steps: dict[int, list[tuple[int, Number]]] = {}
    irregular: set[int] = set()
    for number, action in enumerate(actions):
        for part in conjuncts(action.precondition):
            if isinstance(part, Comparison):
                sides = (part.expression, -part.expression) if part.relation == "=" else (part.expression,)
                for side in sides:
                    users.setdefault(side, []).append(number)
        for effect in action.effects:
            for fluent, increment in effect.increments:
                steps.setdefault(fluent, []).append((number, increment.constant))
                irregular |= {fluent} if increment.terms or effect is not action.effect else set()
    for expression, needing in users.items():
        if irregular.isdisjoint(variable for variable, _ in expression.terms):
            gains: dict[int, Number] = {}
            for variable, weight in expression.terms:
                for number, step in steps.get(variable, ()):
                    gains[number] = gains.get(number, 0) + weight * step
            producers = [(number, gain) for number, gain in gains.items() if gain > 0]
            yield _Resource(
                expression, needing, [number for number, gain in gains.items() if gain < 0], producers
            )
