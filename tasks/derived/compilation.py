"""Takes the derived facts out of a task's conditions, as far as that stays small."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from ..linear import FALSE, Condition, Literal, leaves
from ..task import Action, Task, action_of, conditions_of
from .rule_steps import derive
from .rules import Rules, derived_literals, filled_in, fold_constants, groups
from .substitution import TooLarge, definitions

_GROWTH = 100
"""Substitution may multiply the size of the rules and their uses by this. Rule steps are cheaper beyond."""
_ALWAYS_AFFORDABLE = 2_000
"""So many more leaves are allowed however small the rules are."""
MOST_LEAVES = 500_000
"""No substitution may make more leaves than this, which bounds its time and memory."""


def substitute_rules(
    task: Task, rules: Rules, others: Sequence[Condition]
) -> tuple[Task, Rules, Callable[[Condition], Condition]]:
    """Return the task with definitions in place of its derived facts, if they are small enough.

    The derived facts are the task's last variables. ``others`` are conditions outside the task that read them
    too, and the function that is returned rewrites those to match.

    If the definitions are too large, only the constant facts go. The rules that are returned then need rule
    steps, and their facts have the right initial values. Otherwise no rules are returned.
    """
    basic = task.variables[: len(task.variables) - len(rules)]
    constants, varying = fold_constants(rules, _uses([*others, *conditions_of(task)], rules))
    task = _rewritten(task, constants)
    uses = _uses([*[filled_in(other, constants) for other in others], *conditions_of(task)], varying)
    kept = sorted(fact for group in groups(varying, uses) for fact in group)
    size = len(uses) + sum(len(leaves(varying[fact])) for fact in kept)
    remaining: dict[int, Condition] = {}
    try:
        meanings = definitions(varying, uses, min(_GROWTH * size + _ALWAYS_AFFORDABLE, MOST_LEAVES))
        task = replace(_rewritten(task, meanings), variables=basic)
    except TooLarge:
        numbers = {fact: number for number, fact in enumerate(kept, len(basic))}
        meanings = {fact: Literal(number) for fact, number in numbers.items()}
        remaining = {numbers[fact]: filled_in(varying[fact], meanings) for fact in kept}
        variables = (*basic, *[task.variables[fact] for fact in kept])
        start = derive(remaining, tuple([variable.initial for variable in variables]))
        variables = tuple(replace(v, initial=value) for v, value in zip(variables, start, strict=True))
        task = replace(_rewritten(task, meanings), variables=variables)
    return task, remaining, lambda condition: filled_in(filled_in(condition, constants), meanings)


def _uses(conditions: Iterable[Condition], rules: Rules) -> list[int]:
    """Return a derived fact for each place in the conditions that reads one."""
    return [literal.variable for condition in conditions for literal in derived_literals(condition, rules)]


def _rewritten(task: Task, meanings: Mapping[int, Condition]) -> Task:
    """Return the task with the meanings in place of their facts, less the actions that then never apply."""
    if not meanings:
        return task
    actions = [_rewritten_action(action, meanings) for action in task.actions]
    possible = tuple(action for action in actions if action.precondition != FALSE)
    return replace(task, actions=possible, goal=filled_in(task.goal, meanings))


def _rewritten_action(action: Action, meanings: Mapping[int, Condition]) -> Action:
    """Return the action with the meanings in place of their facts, in all of its conditions."""
    effects = [replace(effect, condition=filled_in(effect.condition, meanings)) for effect in action.effects]
    return action_of(action.name, filled_in(action.precondition, meanings), effects)
