"""A projection with a *gauge*: a linear form that must end at 0 or above, or what is left of a cost limit.

Higher is better for a gauge, so it needs no states of its own. For each step and each state of the projection
we keep the most that it can have reached, and the least from which the goal can still be met. Where the first
is below the second, no plan passes. On the empty pattern this is the backward box of a linear form.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from ....tasks.bounds.interval import End, Interval, value_range
from ....tasks.linear import ZERO, Linear
from ....tasks.numbers import Number, divide
from ....tasks.task import Effect, State
from .limits import Corridor, NoPlan, Work
from .projections import Dependencies, Projection

_LONGEST = 10**12

_Layer = dict[int, Number]
"""A value of the gauge for each of some states."""


class Gauge(NamedTuple):
    """The value of ``form``, less the cost so far if it ``is_budget``."""

    form: Linear = ZERO
    is_budget: bool = False

    def change(self, effect: Effect) -> Linear:
        if self.is_budget:
            return -effect.cost
        return Linear.combine((self.form.weight(fluent), change) for fluent, change in effect.increments)


class Unbounded(Exception):
    """Some action's gain has no bound on the pattern."""


class View:
    """Every plan runs at least ``least`` of the ``useful`` actions. No other changes the pattern or gains."""

    def __init__(self, dependencies: Dependencies, projection: Projection, gauge: Gauge) -> None:
        self.projection, self.gauge = projection, gauge
        moved = dependencies.changers(variable for variable, _ in gauge.form.terms)
        gains = {i: self._gain(dependencies, i) for i in (dependencies.needs if gauge.is_budget else moved)}
        self.useful = projection.changers.union(i for i, g in gains.items() if g.terms or g.constant > 0)
        self.setup_work = 15 * len(gains) + len(dependencies.needs) // 4
        start = gauge.form.value(dependencies.task.initial_state)
        numbers = [n for gain in set(gains.values()) for n in (gain.constant, *[w for _, w in gain.terms])]
        self._scale = math.lcm(start.denominator, *[number.denominator for number in numbers])
        self._start = int(start * self._scale)
        self._options: list[list[int]] = []
        self._gains: list[list[tuple[int, Linear]]] = []
        for group in projection.groups:
            alike: dict[Linear | None, list[int]] = {}
            for index in group.members:
                alike.setdefault(gains.get(index), []).append(index)
            numbered = enumerate(alike, len(self._options))
            self._gains.append([(option, (gain or ZERO) * self._scale) for option, gain in numbered])
            self._options += alike.values()
        self._moves: dict[int, list[tuple[int, int, Number]]] = {}
        self.least: End = 0
        # For each state: with so many steps left, the gauge needs so much.
        self._needs: list[list[tuple[int, Number]]] = []
        self._needs_hold_up_to = -1

    def find_least(self, known: int, work: Work) -> bool:
        """Sets ``least``, which is at least ``known``. False if the work ran out, and it may be too low."""
        projection, best = self.projection, _Layer({0: self._start})
        improved: Mapping[int, Number] = dict(best)
        steps = 0
        while not any(projection.is_goal[state] and value >= 0 for state, value in improved.items()):
            self.least = max(known, steps := steps + 1) if improved else math.inf
            if not improved:
                return True
            if not projection.explore(max(known, steps), work):
                return False
            if not projection.pattern and (gain := max(gain for _, _, gain in self._moves_from(0))) > 0:
                self.least = max(known, min(_LONGEST, -(self._start // gain)))
                return projection.is_goal[0]
            if not work.spend(sum([len(projection.edges[state]) for state in improved]) + 2):
                return False
            reached: _Layer = {}
            for state, value in improved.items():
                for _, target, gain in self._moves_from(state):
                    if target not in best or value + gain > best[target]:
                        best[target] = reached[target] = value + gain
            improved = reached
        self.least = max(known, steps)
        return True

    def narrow(self, corridor: Corridor, partners: Sequence["View"], work: Work) -> bool:
        """Cuts the corridor down to the paths of this view. False if that was too much work.

        The partners' useful actions are disjoint, and useless here. Leave out as many of them as every plan
        has, and the rest is a path of so many steps fewer, each of which runs up to that much earlier.
        """
        shift = int(sum(partner.least for partner in partners))
        length = corridor.horizon - shift
        hulling = corridor.horizon * (len(self.projection.pattern) + 2) * (2 + shift // 16)
        if not self.projection.explore(length, work) or not work.spend(hulling + len(corridor.windows) // 2):
            return False
        is_open = [_smeared(_union(corridor.windows[a] for a in o), shift) >> shift for o in self._options]
        reached = self._forwards(length, is_open, work)
        if reached is None:
            return False
        needed, used = self._backwards(reached, is_open)
        exempt = set().union(*[partner.useful for partner in partners])
        for option, steps in zip(self._options, used, strict=True):
            corridor.keep([action for action in option if action not in exempt], _smeared(steps, shift))
        self._cut_boxes(corridor, needed, shift)
        return True

    def _forwards(self, length: int, is_open: Sequence[int], work: Work) -> list[_Layer] | None:
        if not self._find_needs(length, work):
            return None
        layers: list[_Layer] = [{0: self._start}]
        for step in range(length):
            moves = [(value, self._moves_from(state)) for state, value in layers[-1].items()]
            if not work.spend(3 + sum([len(each) for _, each in moves]) // 2):
                return None
            layer: _Layer = {}
            for value, each in moves:
                for option, target, gain in each:
                    if is_open[option] >> step & 1 and (target not in layer or value + gain > layer[target]):
                        layer[target] = value + gain
            layers.append(
                {s: value for s, value in layer.items() if self._steps_from(s, value) < length - step}
            )
        return layers

    def _backwards(self, reached: Sequence[_Layer], is_open: Sequence[int]) -> tuple[list[_Layer], list[int]]:
        """What the gauge needs in each state that a path passes, and the steps of each option on one."""
        is_goal = self.projection.is_goal
        layers: list[_Layer] = [
            {state: 0 for state, value in reached[-1].items() if is_goal[state] and value >= 0}
        ]
        if not layers[0]:
            raise NoPlan
        used = [0] * len(self._options)
        for step in reversed(range(len(reached) - 1)):
            later, layer = layers[-1], _Layer()
            for state, value in reached[step].items():
                for option, target, gain in self._moves[state]:
                    if (
                        target in later
                        and (need := later[target] - gain) <= value
                        and is_open[option] >> step & 1
                    ):
                        used[option] |= 1 << step
                        layer[state] = min(need, layer.get(state, need))
            layers.append(layer)
        return layers[::-1], used

    def _cut_boxes(self, corridor: Corridor, needed: Sequence[_Layer], shift: int) -> None:
        spans = [slice(max(0, step - shift), step + 1) for step in range(corridor.horizon + 1)]
        tables = [list(zip(*[self.projection.states[s] for s in layer], strict=True)) for layer in needed]
        for place, variable in enumerate(self.projection.pattern):
            lowest, highest = ([end(table[place]) for table in tables] for end in (min, max))
            for step, span in enumerate(spans):
                corridor.cut(step, variable, Interval(min(lowest[span]), max(highest[span])))
        least = [min(layer.values()) for layer in needed]
        floors = [divide(min(least[span]), self._scale) for span in spans]
        form = self.gauge.form
        if self.gauge.is_budget:
            spent = [form.constant - floor for floor in floors]
            corridor.spent = list(map(min, spent, corridor.spent or spent))
        elif len(form.terms) == 1:
            variable, weight = form.terms[0]
            for step, end in enumerate(divide(floor - form.constant, weight) for floor in floors):
                corridor.cut(step, variable, Interval(lower=end) if weight > 0 else Interval(upper=end))
        elif form.terms:
            corridor.floors[form] = list(map(max, floors, corridor.floors.get(form, floors)))

    def _find_needs(self, length: int, work: Work) -> bool:
        """Over the listed edges, which are all that a path of that length can take."""
        projection = self.projection
        if self._needs_hold_up_to >= length:
            return True
        if not work.spend(sum(map(len, projection.edges)) // 2):
            return False
        sources: list[list[tuple[int, Number]]] = [[] for _ in projection.states]
        for state in range(len(projection.edges)):
            for _, target, gain in self._moves_from(state):
                sources[target].append((state, gain))
        needs: list[list[tuple[int, Number]]] = [[] for _ in projection.states]
        best = _Layer({state: 0 for state, is_goal in enumerate(projection.is_goal) if is_goal})
        improved = dict(best)
        for steps in range(length + 1):
            if not work.spend(2 + sum([2 + len(sources[target]) for target in improved]) // 3):
                return False
            later, improved = improved, {}
            for target, need in later.items():
                needs[target].append((steps, need))
                for state, gain in sources[target]:
                    if state not in best or need - gain < best[state]:
                        best[state] = improved[state] = need - gain
        self._needs, self._needs_hold_up_to = needs, length
        return True

    def _steps_from(self, state: int, value: Number) -> End:
        for steps, need in self._needs[state] if state < len(self._needs) else ():
            if need <= value:
                return steps
        return math.inf

    def estimator(self, larger: Projection) -> Callable[[State], End]:
        """How many useful actions remain, at least, from a state of a projection that sees all of this view.

        It holds for the plans within the horizon, once ``narrow`` has succeeded.
        """
        places = [larger.position[variable] for variable in self.projection.pattern]
        form, numbers = larger.moved(self.gauge.form * self._scale), self.projection.numbers

        known: dict[object, End] = {}
        seen = [*places, *[place for place, _ in form.terms]]
        read: Callable[[State], object] = operator.itemgetter(*seen) if seen else len

        def estimate(state: State) -> End:
            if (steps := known.get(key := read(state))) is None:
                number = numbers.get(tuple([state[place] for place in places]))
                steps = known[key] = (
                    math.inf if number is None else self._steps_from(number, form.value(state))
                )
            return steps

        return estimate

    def _moves_from(self, state: int) -> list[tuple[int, int, Number]]:
        """Each option that applies, where it leads, and the most that it gains."""
        if state not in self._moves:
            values = self.projection.states[state]
            self._moves[state] = [
                (option, target, gain.value(values) if gain.terms else gain.constant)
                for group, target in self.projection.edges[state]
                for option, gain in self._gains[group]
            ]
        return self._moves[state]

    def _gain(self, dependencies: Dependencies, index: int) -> Linear:
        """The most that the action adds to the gauge. A conditional effect fires only if that helps."""
        action, box = dependencies.task.actions[index], dependencies.preconditions[index]
        gain = self.projection.at_most(self.gauge.change(action.effect), box)
        for effect in action.conditional:
            extra = value_range(self.gauge.change(effect), box).upper
            gain = None if gain is None or isinstance(extra, float) else gain + max(0, extra)
        if gain is None:
            raise Unbounded
        return gain


def _union(masks: Iterable[int]) -> int:
    found = 0
    for mask in masks:
        found |= mask
    return found


def _smeared(mask: int, shift: int) -> int:
    """Each set bit also sets the next ``shift``."""
    covered = 0
    while covered < shift:
        stride = min(covered + 1, shift - covered)
        mask |= mask << stride
        covered += stride
    return mask
