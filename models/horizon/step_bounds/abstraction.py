"""A projection together with one *resource*: a linear form that must end at 0 or above.

The resource is a comparison of the goal, or what is left of a limit on cost. More of it is always better, so
it needs no states of its own, as in a resource-constrained shortest path. For each step and each state of the
projection we keep the most that the resource can have reached, and the least from which the goal can still be
met. Where the first is below the second, no plan passes.

For example, take the goal ``distance >= 100``, where driving adds ``speed``. The pattern has only ``speed``.
The resource ``distance - 100`` then shows how early the car must accelerate, without listing any distance.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from ....tasks.abstraction.causal_graph import CausalGraph
from ....tasks.bounds.interval import End, Interval, value_range
from ....tasks.linear import ZERO, Linear
from ....tasks.numbers import Number, divide
from ....tasks.task import Effect, State
from ....tasks.work import WorkBudget
from .projection_graph import ProjectionGraph
from .result import NoPlan, StepBounds

WORK_PER_GAIN = 15
"""The work of finding out what one action adds to a resource."""
_LONGEST = 10**12
"""A least length is cut off here, far beyond any horizon, so that the number stays small."""

_Layer = dict[int, Number]
"""A value of the resource for each of some states."""


class Resource(NamedTuple):
    """The value of ``form``, less the cost so far if it ``is_budget``. By default it is always 0."""

    form: Linear = ZERO
    is_budget: bool = False

    def change(self, effect: Effect) -> Linear:
        """Return what the effect adds to the resource."""
        if self.is_budget:
            return -effect.cost
        return Linear.combine((self.form.weight(fluent), change) for fluent, change in effect.increments)


class UnboundedGain(Exception):
    """What some action adds to the resource has no upper bound in terms of the pattern's variables."""


class Abstraction:
    """A projection's graph with a resource. Every plan runs at least ``least`` of the ``useful`` actions.

    An action is useful if it changes the pattern or can add to the resource. An *option* is a set of actions
    that look alike on the pattern and add the same. Amounts of the resource are scaled to whole numbers.
    """

    def __init__(self, causal_graph: CausalGraph, graph: ProjectionGraph, resource: Resource) -> None:
        self.graph, self.resource = graph, resource
        moved = causal_graph.changers_of(variable for variable, _ in resource.form.terms)
        gains = {
            i: self._gain(causal_graph, i)
            for i in (causal_graph.live_actions if resource.is_budget else moved)
        }
        self.useful = graph.changers.union(i for i, g in gains.items() if g.terms or g.constant > 0)
        self.setup_work = WORK_PER_GAIN * len(gains) + len(causal_graph.live_actions) // 4
        start = resource.form.value(causal_graph.task.initial_state)
        numbers = [n for gain in set(gains.values()) for n in (gain.constant, *[w for _, w in gain.terms])]
        self._scale = math.lcm(start.denominator, *[number.denominator for number in numbers])
        self._start = int(start * self._scale)
        self._options: list[list[int]] = []
        self._gains: list[list[tuple[int, Linear]]] = []
        for members in graph.members:
            alike: dict[Linear | None, list[int]] = {}
            for index in members:
                alike.setdefault(gains.get(index), []).append(index)
            numbered = enumerate(alike, len(self._options))
            self._gains.append([(option, (gain or ZERO) * self._scale) for option, gain in numbered])
            self._options += alike.values()
        self._moves: dict[int, list[tuple[int, int, Number]]] = {}
        self.least: End = 0
        # For each state: with so many steps left, the resource needs so much.
        self._needs: list[list[tuple[int, Number]]] = []
        self._needs_hold_up_to = -1

    def find_least(self, known: int, work: WorkBudget) -> bool:
        """Set ``least`` to the length of a shortest abstract plan, or to ``known`` if that is more.

        Return False if the work ran out. ``least`` is then still a lower bound.
        """
        graph, best = self.graph, _Layer({0: self._start})
        improved: Mapping[int, Number] = dict(best)
        steps = 0
        while not any(graph.is_goal[state] and value >= 0 for state, value in improved.items()):
            self.least = max(known, steps := steps + 1) if improved else math.inf
            if not improved:
                return True
            if not graph.explore(max(known, steps), work):
                return False
            if not graph.pattern and (gain := max(gain for _, _, gain in self._moves_from(0))) > 0:
                self.least = max(known, min(_LONGEST, -(self._start // gain)))
                return graph.is_goal[0]
            if not work.affords(sum([len(graph.edges[state]) for state in improved]) + 2):
                return False
            reached: _Layer = {}
            for state, value in improved.items():
                for _, target, gain in self._moves_from(state):
                    if target not in best or value + gain > best[target]:
                        best[target] = reached[target] = value + gain
            improved = reached
        self.least = max(known, steps)
        return True

    def narrow(self, step_bounds: StepBounds, additive: Sequence["Abstraction"], work: WorkBudget) -> bool:
        """Cut the step bounds down to the paths of this abstraction. Return False if that is too much work.

        The useful actions of the ``additive`` abstractions are disjoint, and useless here. Leave out as many
        of them as every plan has. The rest is a path that is so many steps shorter, and each of its steps
        runs up to that much later in the plan.
        """
        shift = int(sum(other.least for other in additive))
        length = step_bounds.horizon - shift
        box_work = step_bounds.horizon * (len(self.graph.pattern) + 2) * (2 + shift // 16)
        if not self.graph.explore(length, work) or not work.affords(box_work + len(step_bounds.windows) // 2):
            return False
        windows = [_union(step_bounds.windows[action] for action in option) for option in self._options]
        is_open = [_extended(window, shift) >> shift for window in windows]
        reached = self._forwards(length, is_open, work)
        if reached is None:
            return False
        needed, used = self._backwards(reached, is_open)
        exempt = set().union(*[other.useful for other in additive])
        for option, steps in zip(self._options, used, strict=True):
            step_bounds.keep([action for action in option if action not in exempt], _extended(steps, shift))
        self._cut_boxes(step_bounds, needed, shift)
        return True

    def _forwards(self, length: int, is_open: Sequence[int], work: WorkBudget) -> list[_Layer] | None:
        """Return, for each step, the most resource in each state from which the goal is still in reach.

        Bit ``t`` of ``is_open[o]`` says that option ``o`` may run in step ``t``. It is None if the work ran
        out.
        """
        if not self._find_needs(length, work):
            return None
        layers: list[_Layer] = [{0: self._start}]
        for step in range(length):
            moves = [(value, self._moves_from(state)) for state, value in layers[-1].items()]
            if not work.affords(3 + sum([len(each) for _, each in moves]) // 2):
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
        """Return the least resource needed in each state that a path to the goal passes, step by step.

        The second result has, for each option, a bit for each step at which such a path takes it.
        """
        is_goal = self.graph.is_goal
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

    def _cut_boxes(self, step_bounds: StepBounds, needed: Sequence[_Layer], shift: int) -> None:
        """Narrow the boxes to the hull of the states on paths, and bound the resource from below.

        After ``t`` steps a plan is at some step of the path from ``t - shift`` to ``t``.
        """
        spans = [slice(max(0, step - shift), step + 1) for step in range(step_bounds.horizon + 1)]
        tables = [list(zip(*[self.graph.states[s] for s in layer], strict=True)) for layer in needed]
        for place, variable in enumerate(self.graph.pattern):
            lowest, highest = ([end(table[place]) for table in tables] for end in (min, max))
            for step, span in enumerate(spans):
                step_bounds.cut(step, variable, Interval(min(lowest[span]), max(highest[span])))
        least = [min(layer.values()) for layer in needed]
        floors = [divide(min(least[span]), self._scale) for span in spans]
        form = self.resource.form
        if self.resource.is_budget:
            spent = [form.constant - floor for floor in floors]
            step_bounds.spent = list(map(min, spent, step_bounds.spent or spent))
        elif len(form.terms) == 1:
            variable, weight = form.terms[0]
            for step, end in enumerate(divide(floor - form.constant, weight) for floor in floors):
                step_bounds.cut(step, variable, Interval(lower=end) if weight > 0 else Interval(upper=end))
        elif form.terms:
            step_bounds.floors[form] = list(map(max, floors, step_bounds.floors.get(form, floors)))

    def _find_needs(self, length: int, work: WorkBudget) -> bool:
        """Work out how much resource each state needs to reach the goal in up to ``length`` steps.

        This goes backwards over the listed edges, which are all that a path of that length can take. Return
        False if the work ran out.
        """
        graph = self.graph
        if self._needs_hold_up_to >= length:
            return True
        if not work.affords(sum(map(len, graph.edges)) // 2):
            return False
        sources: list[list[tuple[int, Number]]] = [[] for _ in graph.states]
        for state in range(len(graph.edges)):
            for _, target, gain in self._moves_from(state):
                sources[target].append((state, gain))
        needs: list[list[tuple[int, Number]]] = [[] for _ in graph.states]
        best = _Layer({state: 0 for state, is_goal in enumerate(graph.is_goal) if is_goal})
        improved = dict(best)
        for steps in range(length + 1):
            if not work.affords(2 + sum([2 + len(sources[target]) for target in improved]) // 3):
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
        """Return the fewest steps to the goal from a state in which the resource has this value."""
        for steps, need in self._needs[state] if state < len(self._needs) else ():
            if need <= value:
                return steps
        return math.inf

    def estimator(self, larger: ProjectionGraph) -> Callable[[State], End]:
        """Return a function from a state of a larger projection to the useful actions that it still needs.

        The larger pattern must have this one's variables and those of the resource. The estimate is a lower
        bound for the plans within the horizon, once ``narrow`` has succeeded.
        """
        places = [larger.restriction.position[variable] for variable in self.graph.pattern]
        form, numbers = larger.restriction.renumbered(self.resource.form * self._scale), self.graph.numbers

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
        """Return each option that applies in the state, where it leads, and the most that it gains."""
        if state not in self._moves:
            values = self.graph.states[state]
            self._moves[state] = [
                (option, target, gain.value(values) if gain.terms else gain.constant)
                for action, target, _ in self.graph.edges[state]
                for option, gain in self._gains[action]
            ]
        return self._moves[state]

    def _gain(self, causal_graph: CausalGraph, index: int) -> Linear:
        """Return the most that the action adds to the resource, if conditional effects fire only to help."""
        action, known = causal_graph.task.actions[index], causal_graph.bounds.actions[index]
        assert known is not None
        box = known.precondition
        gain = self.graph.restriction.upper_bound(self.resource.change(action.effect), box)
        for effect in action.conditional:
            extra = value_range(self.resource.change(effect), box).upper
            gain = None if gain is None or isinstance(extra, float) else gain + max(0, extra)
        if gain is None:
            raise UnboundedGain
        return gain


def _union(masks: Iterable[int]) -> int:
    """Return the bitwise or of the masks."""
    found = 0
    for mask in masks:
        found |= mask
    return found


def _extended(mask: int, shift: int) -> int:
    """Return the mask in which each set bit also sets the next ``shift`` bits."""
    covered = 0
    while covered < shift:
        stride = min(covered + 1, shift - covered)
        mask |= mask << stride
        covered += stride
    return mask
