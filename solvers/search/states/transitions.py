"""A task's actions and goal as tables: which actions apply in a state, and where they lead."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

from ....tasks.linear import ZERO, Condition, Linear
from ....tasks.task import Action
from ..kernels.bundles import PYTHON_ONLY, Bundle, Exact, Flags, Indices, Numbers, kernel
from ..kernels.linear_tables import ACCEPT, Forms, Tests, passes, value_of

_ONE = Linear((), 1)


@dataclass
class Transitions(Bundle):
    """An action is a run of updates. Each, if its guard passes, adds a form to its target or overwrites it.

    The target one past the last variable collects the step's cost. ``generator``, ``goal`` and ``hopeful``
    are nodes of ``tests``; a state that fails the last is a dead end.
    """

    tests: Tests
    variables: int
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

    def fit(self, magnitudes: Sequence[int]) -> bool:
        """Whether a step from integers within the magnitudes, and the tests after it, stay below 2 ** 61."""
        amounts = self.tests.forms.magnitudes(magnitudes)
        after = list(magnitudes)
        for target, form in zip(self.target, self.form, strict=True):
            if target < self.variables:
                after[target] = max(after[target], magnitudes[target] + self.most_effects * amounts[form])
        return self.tests.forms.stay_below(2**60 // self.most_effects, after)


def tabulate(variables: int, actions: Sequence[Action], goal: Condition, hopeful: Condition) -> Transitions:
    tests = Tests(Forms())
    table = Transitions(
        tests,
        variables,
        generator=tests.add_preconditions([action.precondition for action in actions]),
        goal=tests.add(goal),
        hopeful=tests.add(hopeful),
        applicable=[0] * len(actions),
        start=[0],
        most_effects=max((len(action.effects) for action in actions), default=1),
    )
    false, true = tests.forms.add(ZERO), tests.forms.add(_ONE)
    for action in actions:
        updates, adds = [], []
        for effect in action.effects:
            guard = tests.add(effect.condition)
            sums = (*effect.increments, (variables, effect.cost))
            updates += [(guard, target, tests.forms.add(by), False) for target, by in sums]
            updates += [(guard, target, false, True) for target in effect.deletes]
            adds += [(guard, target, true, True) for target in effect.adds]
        for guard, target, form, overwrites in updates + adds:  # adds come last, to win over deletes
            table.guard.append(guard)
            table.target.append(target)
            table.form.append(form)
            table.overwrites.append(overwrites)
        table.start.append(len(table.guard))
    return table


@kernel
def find_applicable(table: Transitions, state: Numbers) -> int:
    """Fills ``table.applicable``, and returns how many actions it holds."""
    tests = table.tests
    count = 0
    node = table.generator
    while node >= 0:
        form = tests.form[node]
        if form < 0:
            table.applicable[count] = ~form
            count += 1
        node = tests.yes[node] if form < 0 or value_of(tests.forms, form, state) >= 0 else tests.no[node]
    return count


@kernel
def apply(table: Transitions, action: int, state: Numbers, child: Numbers) -> Exact:
    """Writes the next state into ``child``, which has one spare item, and returns the step's cost."""
    for variable in range(table.variables):
        child[variable] = state[variable]
    child[table.variables] = 0
    for update in range(table.start[action], table.start[action + 1]):
        if table.guard[update] == ACCEPT or passes(table.tests, table.guard[update], state):
            target = table.target[update]
            amount = value_of(table.tests.forms, table.form[update], state)
            child[target] = amount if table.overwrites[update] else child[target] + amount
    return child[table.variables]
