"""Constraints under which a side condition holds in the states within parallel and rolled steps.

The caller requires the condition at the boundaries of the steps. A step of one run has no other states, and
the constraints here say nothing about it, so N steps still hold every plan of N actions.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

from ...tasks.derived.rule_steps import rules_of
from ...tasks.linear import (
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    Or,
    all_of,
    any_of,
    compare,
    variables_of,
)
from ...tasks.task import Action, changed_by
from ..encoding import Encoding
from ..model import Sort
from ..side_constraints import in_state, moves_by_constants, slope

Changes = Sequence[Mapping[int, Mapping[int, Linear]]]
"""For each rolled step and each of its actions in order: the new values of the variables that it changes."""


def with_leaves(condition: Condition, image: Callable[[Literal | Comparison], Condition]) -> Condition:
    """Return the condition with each literal and comparison replaced by its image."""
    if isinstance(condition, And | Or):
        join = all_of if isinstance(condition, And) else any_of
        return join([with_leaves(part, image) for part in condition.parts])
    return image(condition)


def within_parallel_steps(encoding: Encoding, condition: Condition) -> Iterator[Condition]:
    """Yield constraints under which the condition holds throughout each parallel step, in every order.

    A comparison must hold after the worst that the step's constant increments can do to it, and a literal
    both before and after the step. Otherwise only one action of the step may change the condition.
    """
    actions, read = encoding.task.actions, variables_of(condition)
    changers = {index for index, action in enumerate(actions) if not read.isdisjoint(changed_by(action))}
    for step, runs in enumerate(() if isinstance(condition, Literal) else encoding.runs):
        moving = [(actions[index], variable) for index, variable in runs.items() if index in changers]
        if len(moving) < 2:
            continue
        irregular = [
            ~Literal(variable) for action, variable in moving if not moves_by_constants(action, read)
        ]
        at_worst = _at_worst(encoding, condition, step, moving)
        if isinstance(condition, Comparison) and not irregular:
            yield at_worst
        else:
            is_alone = Linear.sum(Linear.of(variable) for _, variable in moving) <= 1
            yield is_alone | all_of([*irregular, at_worst])


def _at_worst(
    encoding: Encoding, condition: Condition, step: int, moving: Sequence[tuple[Action, int]]
) -> Condition:
    """Return the condition after any subset of the moving actions, each given with its model variable."""
    before, after = encoding.states[step], encoding.states[step + 1]

    def image(leaf: Literal | Comparison) -> Condition:
        if isinstance(leaf, Literal):
            return in_state(leaf, before, encoding.model) & in_state(leaf, after, encoding.model)
        if leaf.relation == "=":
            return image(Comparison(leaf.expression, ">=")) & image(Comparison(-leaf.expression, ">="))
        harm = Linear.from_weights({variable: min(0, slope(leaf, action)) for action, variable in moving})
        return compare(leaf.expression.substitute(before) + harm, leaf.relation)

    return with_leaves(condition, image)


def within_rolled_steps(changes: Changes, encoding: Encoding, condition: Condition) -> Iterator[Condition]:
    """Yield constraints under which the condition holds after every run in each rolled step.

    It is required after each action's last run. Repeats move a fluent along a line, so that suffices for a
    literal or a comparison. Of a disjunction, one part must hold from the first run to the last.
    """
    model, (rules, flags) = encoding.model, rules_of(encoding.task)
    read = variables_of(condition)
    # An action that outdates the derived facts is the last of its step, whose end has the right ones.
    outdated = any_of(Literal(flag) for flag in (flags if read & rules.keys() else ()))
    seen = read | variables_of(outdated)
    for start, runs, step in zip(encoding.states, encoding.runs, changes, strict=False):
        state = {variable: start[variable] for variable in seen}
        for index, changed in step.items():
            before, state = state, {variable: changed.get(variable, state[variable]) for variable in seen}
            if read.isdisjoint(changed):
                continue
            yield in_state(condition | outdated, state, model)
            if isinstance(condition, Or) and model.variables[runs[index]].sort is Sort.INT:
                increments = encoding.task.actions[index].effect.increments
                first = state | {fluent: before[fluent] + by for fluent, by in increments if fluent in seen}
                yield (Linear.of(runs[index]) <= 1) | _in_both(encoding, condition, first, state)


def _in_both(
    encoding: Encoding, condition: Condition, one: Mapping[int, Linear], other: Mapping[int, Linear]
) -> Condition:
    """Return the condition that holds if the same leaves make the given one true in both states."""
    model = encoding.model
    return with_leaves(condition, lambda leaf: in_state(leaf, one, model) & in_state(leaf, other, model))
