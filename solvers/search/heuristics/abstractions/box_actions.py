"""A task's actions as relations between intervals, which is all that a Cartesian abstraction needs of them.

A *dimension* is a variable, or a sum of whole fluents that some condition reads. An action has one *entry*
for each dimension that it reads or changes: an interval for the value before, one for the value after, and
one for the difference. "Needs fuel >= 3, and burns 3" is [3, inf), [0, inf) and [-3, -3].

Every real step obeys the entries. What they cannot say is left out or widened: disjunctions, the conditions
of effects, and which value in its range an increment takes. So they only allow more steps than the task does.
A fluent that is not whole stands for its floor, and a capped fluent is treated as if it had no cap.
"""

import math
from collections import ChainMap, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .....tasks.bounds.interval import UNBOUNDED, End, Interval, value_range
from .....tasks.bounds.result import ActionBounds
from .....tasks.linear import Comparison, Condition, Linear, Literal, conjuncts
from .....tasks.numbers import divide
from .....tasks.task import Action
from ...kernels.bundles import Bundle, Indices, Lists, Numbers, kernel
from ...kernels.linear_tables import Forms, magnitude
from ...pauses import ITEMS_PER_PAUSE, Pausing
from ...states.scaling import ScaledTask, Terms

INFINITE = 2**60
"""Stands for an open end. It stays beyond every cut when a finite end is added, and two fit a word."""
LARGEST_END = 2**50
"""An end of an entry that is larger in size is widened."""
UNTOUCHED = 0
"""The entry of a dimension that an action neither reads nor changes."""

_MOST_SUM_ENTRIES = 100_000
"""Sums become dimensions until their entries number this many, which keeps the tables near linear in size."""
_TRUE, _FALSE, _STILL = Interval(1, 1), Interval(0, 0), Interval(0, 0)


@dataclass
class BoxActions(Bundle):
    """``entries`` has a list for each action, then one for each part of the goal, then one for all of it.

    ``ends`` has six numbers for each entry: the lower and upper ends before, after, and of the difference.
    ``sums`` computes the dimensions from ``variables`` on. ``groups_of`` and ``members`` are mutex groups.
    """

    actions: int
    variables: int
    dimensions: int
    sums: Forms
    entries: Lists
    dimension: Indices
    ends: Numbers
    least: Numbers
    most: Numbers
    initial: Numbers
    changers: Lists
    groups_of: Lists
    members: Lists

    @property
    def goal_parts(self) -> range:
        """The numbers of the lists of entries that each hold one dimension of the goal."""
        return range(self.actions, self.whole_goal)

    @property
    def whole_goal(self) -> int:
        """The number of the list of entries that holds the whole goal."""
        return len(self.entries.start) - 2


@kernel
def image(actions: BoxActions, entry: int, backward: int, lower: int, upper: int) -> tuple[int, int]:
    """Return the interval to which the entry leads from this one, or with ``backward``, from which it does.

    The result is empty, with its lower end above its upper end, if there is no such step.
    """
    ends, first = actions.ends, 6 * entry
    here, there = first + 2 * backward, first + 2 - 2 * backward
    lower, upper = max(lower, ends[here]), min(upper, ends[here + 1])
    if lower > upper:
        return INFINITE, -INFINITE
    least, most = (-ends[first + 5], -ends[first + 4]) if backward else (ends[first + 4], ends[first + 5])
    return max(lower + least, ends[there]), min(upper + most, ends[there + 1])


def tabulate_box_actions(
    scaled: ScaledTask, mutex_groups: Sequence[Sequence[int]], magnitudes: Sequence[int]
) -> Pausing[BoxActions]:
    """Return the task's entries. With ``magnitudes``, no sum that might overflow a word is a dimension."""
    tabulator = _Tabulator(scaled, magnitudes)
    lists = []
    for index, (action, limits) in enumerate(zip(scaled.task.actions, scaled.limits, strict=True)):
        lists.append(tabulator.entries_of(index, action, limits))
        if index % ITEMS_PER_PAUSE == 0:
            yield
    goal = [
        tabulator.entry(dimension, wanted, UNBOUNDED, _STILL)
        for dimension, wanted in tabulator.intervals_of(scaled.task.goal).items()
    ]
    sums = Forms()
    for expression in tabulator.sums:
        sums.add(expression)
    ranges = [_widened(interval) for interval in tabulator.ranges]
    start = scaled.task.initial_state
    initial = [*start, *[expression.value(start) for expression in tabulator.sums]]
    return BoxActions(
        len(lists),
        len(start),
        len(ranges),
        sums,
        Lists.of([*lists, *[[entry] for entry in goal], goal]),
        tabulator.dimension,
        tabulator.ends,
        least=[lower for lower, _ in ranges],
        most=[upper for _, upper in ranges],
        initial=[max(-INFINITE, min(math.floor(value), INFINITE)) for value in initial],
        changers=Lists.of(tabulator.changers),
        groups_of=Lists.inverse_of(mutex_groups, len(ranges)),
        members=Lists.of(mutex_groups),
    )


class _Tabulator:
    """Chooses the dimensions, and numbers the distinct entries."""

    def __init__(self, scaled: ScaledTask, magnitudes: Sequence[int]) -> None:
        self.scaled = scaled
        self.box = {v: UNBOUNDED if v in scaled.caps else interval for v, interval in enumerate(scaled.box)}
        self.sums = _sums_to_keep(scaled, magnitudes)
        self.expressions = [*map(Linear.of, self.box), *self.sums]
        self.ranges = [*self.box.values(), *[value_range(each, self.box) for each in self.sums]]
        self.dimension_of = {each.terms: number for number, each in enumerate(self.expressions)}
        self.sums_with: defaultdict[int, list[int]] = defaultdict(list)
        for dimension, expression in enumerate(self.sums, len(self.box)):
            for fluent, _ in expression.terms:
                self.sums_with[fluent].append(dimension)
        self.changers: list[list[int]] = [[] for _ in self.ranges]
        self.dimension = [0]
        self.ends = [-INFINITE, INFINITE, -INFINITE, INFINITE, 0, 0]
        self._numbers: dict[tuple[int, Interval, Interval, Interval], int] = {}

    def intervals_of(self, condition: Condition) -> dict[int, Interval]:
        """Return the interval to which the condition's conjuncts confine each dimension that they read."""
        found: dict[int, Interval] = {}
        for part in conjuncts(condition):
            if isinstance(part, Literal):
                found[part.variable] = _TRUE if part.positive else _FALSE
            elif isinstance(part, Comparison):
                terms = _leading_positive(part.expression.terms)
                if (dimension := self.dimension_of.get(terms)) is not None:
                    factor = divide(part.expression.terms[0][1], terms[0][1])
                    edge = divide(-part.expression.constant, factor)
                    side = Interval(lower=edge) if factor > 0 else Interval(upper=edge)
                    found[dimension] = side.meet(found.get(dimension, UNBOUNDED))
        return found

    def entries_of(self, index: int, action: Action, limits: ActionBounds) -> list[int]:
        """Return the action's entries, and note it as a changer of the dimensions that it may change."""
        before = self.intervals_of(action.precondition)
        changes = self._numeric_changes(action, limits) | _fact_changes(action)
        entries = []
        for dimension, (after, difference) in changes.items():
            self.changers[dimension].append(index)
            entries.append(self.entry(dimension, before.pop(dimension, UNBOUNDED), after, difference))
        return entries + [self.entry(d, needed, UNBOUNDED, _STILL) for d, needed in before.items()]

    def entry(self, dimension: int, before: Interval, after: Interval, difference: Interval) -> int:
        """Return the number of the entry. Its ends are made whole, and narrowed by each other."""
        key = dimension, before, after, difference
        number = self._numbers.get(key)
        if number is None:
            number = self._numbers[key] = len(self.dimension)
            before = before.meet(self.ranges[dimension])
            reached = Interval(_add(before.lower, difference.lower), _add(before.upper, difference.upper))
            after = after.meet(self.ranges[dimension]).meet(reached)
            # A floor moves by the floor or the ceiling of what its value moves by.
            rise = difference.upper if isinstance(difference.upper, float) else math.ceil(difference.upper)
            self.dimension.append(dimension)
            self.ends += [*_widened(before), *_widened(after), *_widened(Interval(difference.lower, rise))]
        return number

    def _numeric_changes(self, action: Action, limits: ActionBounds) -> dict[int, tuple[Interval, Interval]]:
        """Return the ranges of the value after the action, and of the difference, for what it may change."""
        fluents = [fluent for effect in action.effects for fluent, _ in effect.increments]
        if not fluents:
            return {}
        sums = [dimension for fluent in fluents for dimension in self.sums_with.get(fluent, ())]
        where = ChainMap(dict(limits.precondition), self.box)
        increments = [dict(effect.increments) for effect in action.effects]
        found = {}
        for dimension in dict.fromkeys(fluents + sums):
            expression = self.expressions[dimension]
            sure, *optional = [_change_to(expression, by) for by in increments]
            lower, upper = value_range(sure, where)
            for change in optional:
                least, most = value_range(change, where)
                lower, upper = _add(lower, min(least, 0)), _add(upper, max(most, 0))
            is_assigned = sure.terms and not optional
            after = value_range(expression + sure, where) if is_assigned else UNBOUNDED
            if lower or upper:
                found[dimension] = after, Interval(lower, upper)
        return found


def _fact_changes(action: Action) -> dict[int, tuple[Interval, Interval]]:
    """Return the ranges of the value after the action, and of the difference, for its propositions."""
    found = dict.fromkeys(action.effect.deletes, (_FALSE, Interval(-1, 0)))
    for effect in action.conditional:
        found.update(dict.fromkeys((*effect.adds, *effect.deletes), (UNBOUNDED, Interval(-1, 1))))
    found.update(dict.fromkeys(action.effect.adds, (_TRUE, Interval(0, 1))))
    return found


def _sums_to_keep(scaled: ScaledTask, magnitudes: Sequence[int]) -> list[Linear]:
    """Return the sums of several whole fluents that conditions read. Those of the goal come first."""
    in_goal = [part for part in conjuncts(scaled.task.goal) if isinstance(part, Comparison)]
    others = sorted(scaled.comparisons, key=lambda comparison: comparison.expression.terms)
    kept, entries = [], 0
    for terms in dict.fromkeys(_leading_positive(each.expression.terms) for each in in_goal + others):
        is_whole = all(scaled.whole[fluent] for fluent, _ in terms)
        if (
            len(terms) > 1
            and is_whole
            and not (magnitudes and magnitude(Linear(terms), magnitudes) > INFINITE)
        ):
            entries += sum(len(scaled.changers[fluent]) for fluent, _ in terms)
            if entries > _MOST_SUM_ENTRIES:
                break
            kept.append(Linear(terms))
    return kept


def _leading_positive(terms: Terms) -> Terms:
    """Return the terms or their negation, whichever starts with a positive weight."""
    return terms if terms[0][1] > 0 else tuple([(variable, -weight) for variable, weight in terms])


def _change_to(expression: Linear, increments: Mapping[int, Linear]) -> Linear:
    """Return what the increments add to the expression."""
    return Linear.combine([(weight, increments[v]) for v, weight in expression.terms if v in increments])


def _add(first: End, second: End) -> End:
    """Return the sum of two ends on the same side, without turning a huge number into a float."""
    return first if isinstance(first, float) else second if isinstance(second, float) else first + second


def _widened(interval: Interval) -> tuple[int, int]:
    """Return the floors of the ends. An end that is too large for the tables is moved outwards."""
    lower, upper = interval
    return (
        -INFINITE if lower < -LARGEST_END else math.floor(min(lower, LARGEST_END)),
        INFINITE if upper > LARGEST_END else math.floor(max(upper, -LARGEST_END)),
    )
