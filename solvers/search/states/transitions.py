"""A task's actions and goal as tables: which actions apply in a state, and where they lead."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated

from ....tasks.bounds.interval import Interval
from ....tasks.linear import ZERO, Condition, Linear
from ....tasks.task import Action
from ..kernels.bundles import PYTHON_ONLY, Bundle, Exact, Flags, Indices, Numbers, entry, kernel
from ..kernels.linear_tables import ACCEPT, Forms, Tests, is_met, passes, value_of

ANYWHERE = -1
"""In the place of a first update, this says that a child may differ from its parent in any word."""

_ONE = Linear((), 1)


@dataclass
class Transitions(Bundle):
    """The successor tables. An action is a run of *updates*, from ``start[a]`` up to ``start[a + 1]``.

    An update whose guard passes adds a form to its target, or overwrites it. The target one past the last
    variable collects the step's cost. After the updates, the ``capped`` fluents are brought back within their
    ends, and each ``digit`` carries into the word ``above`` it. ``generator``, ``goal`` and ``hopeful`` are
    nodes of ``tests``; a state that fails the last is a dead end.

    Successors are made in place. The child differs from its parent only in the targets of the updates from
    ``first_written`` up to ``end_written``. ``parents`` counts the states that have been expanded.
    """

    tests: Tests
    variables: int
    width: int
    generator: int
    goal: int
    hopeful: int
    applicable: Indices
    start: Indices
    most_effects: Annotated[int, PYTHON_ONLY]
    guard: Indices = field(default_factory=list)
    target: Indices = field(default_factory=list)
    form: Indices = field(default_factory=list)
    overwrites: Flags = field(default_factory=list)
    caps: int = 0
    capped: Indices = field(default_factory=list)
    lowest: Numbers = field(default_factory=list)
    highest: Numbers = field(default_factory=list)
    digits: int = 0
    digit: Indices = field(default_factory=list)
    above: Indices = field(default_factory=list)
    parents: int = 0
    first_written: int = ANYWHERE
    end_written: int = 0

    def fit(self, magnitudes: Sequence[int]) -> bool:
        """Return whether no step from words within the magnitudes, and no test after it, can overflow."""
        forms, limit = self.tests.forms, 2**60 // self.most_effects
        amounts = forms.magnitudes(magnitudes)
        after = list(magnitudes)
        for target, form in set(zip(self.target, self.form, strict=True)):
            if target != self.variables:
                after[target] = max(after[target], magnitudes[target] + self.most_effects * amounts[form])
        for digit, above in zip(self.digit, self.above, strict=True):
            after[above] += after[digit] // forms.base + 1
            after[digit] = forms.base
        later = forms.magnitudes(after)
        tested = [
            later[f + place] for f in set(self.tests.form) if f >= 0 for place in range(forms.tail[f] + 1)
        ]
        ends = map(abs, (*self.lowest, *self.highest))
        return forms.stay_below(limit, magnitudes) and max([0, *tested, *ends]) < 2**60


def tabulate(
    variables: int,
    actions: Sequence[Action],
    goal: Condition,
    hopeful: Condition,
    caps: Mapping[int, Interval],
) -> Transitions:
    """Return the successor tables of these actions, over so many variables, in exact numbers."""
    tests = Tests(Forms())
    false, true = tests.forms.add(ZERO), tests.forms.add(_ONE)
    updates: list[tuple[int, int, int, bool]] = []
    start = [0]
    for action in actions:
        adds = []  # they come last, to win over deletes
        for effect in (action.effect, *action.conditional):
            guard = ACCEPT if effect is action.effect else tests.add(effect.condition)
            for target, by in effect.increments:
                updates.append((guard, target, tests.forms.add(by), False))
            if effect.cost.constant or effect.cost.terms:
                updates.append((guard, variables, tests.forms.add(effect.cost), False))
            for target in effect.deletes:
                updates.append((guard, target, false, True))
            for target in effect.adds:
                adds.append((guard, target, true, True))
        updates += adds
        start.append(len(updates))
    return Transitions(
        tests,
        variables,
        width=variables + 1,
        generator=tests.add_preconditions([action.precondition for action in actions]),
        goal=tests.add(goal),
        hopeful=tests.add(hopeful),
        applicable=[0] * len(actions),
        start=start,
        most_effects=1 + max([len(action.conditional) for action in actions], default=0),
        guard=[update[0] for update in updates],
        target=[update[1] for update in updates],
        form=[update[2] for update in updates],
        overwrites=[update[3] for update in updates],
        caps=len(caps),
        capped=list(caps),
        lowest=[cap.lower for cap in caps.values()],
        highest=[cap.upper for cap in caps.values()],
    )


@entry
def all_applicable(table: Transitions, state: Numbers) -> int:
    """Run ``find_applicable``, as an entry that search can exchange for ``stubborn_applicable``."""
    return find_applicable(table, state)


@kernel
def find_applicable(table: Transitions, state: Numbers) -> int:
    """Begin to expand the state: fill ``table.applicable``, and return how many actions it holds."""
    tests = table.tests
    table.parents += 1
    table.first_written = ANYWHERE
    count, node = 0, table.generator
    while node >= 0:
        form = tests.form[node]
        if form >= 0:
            holds = is_met(tests.forms, form, state)
        elif ~form & 1:
            holds = passes(tests, ~form >> 1, state)
        else:
            table.applicable[count], holds = ~form >> 1, True
            count += 1
        node = tests.yes[node] if holds else tests.no[node]
    return count


@kernel
def apply(table: Transitions, action: int, state: Numbers, child: Numbers) -> Exact:
    """Make ``child`` the successor of the state that is being expanded, and return the step's cost.

    The word for the cost is 0 in ``state``. Whoever else writes to ``child`` sets ``first_written`` to
    ANYWHERE.
    """
    if table.first_written == ANYWHERE:
        for word in range(table.width):
            child[word] = state[word]
    else:
        for update in range(table.first_written, table.end_written):
            child[table.target[update]] = state[table.target[update]]
    table.first_written = ANYWHERE if table.digits else table.start[action]
    table.end_written = table.start[action + 1]
    for update in range(table.start[action], table.start[action + 1]):
        if table.guard[update] == ACCEPT or passes(table.tests, table.guard[update], state):
            target = table.target[update]
            amount = value_of(table.tests.forms, table.form[update], state)
            child[target] = amount if table.overwrites[update] else child[target] + amount
    for cap in range(table.caps):
        child[table.capped[cap]] = max(table.lowest[cap], min(child[table.capped[cap]], table.highest[cap]))
    for digit in range(table.digits):
        carry = child[table.digit[digit]] // table.tests.forms.base
        child[table.digit[digit]] -= carry * table.tests.forms.base
        child[table.above[digit]] += carry
    return child[table.variables]
