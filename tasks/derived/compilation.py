"""From a task whose conditions read derived facts to one with the same plans and no rules."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from ..always import enforce_always
from ..linear import FALSE, TRUE, Condition, Literal, all_of, conjuncts, holds, leaves
from ..task import Action, Effect, Task, combined
from .rule_steps import add_rule_steps, derive
from .rules import Rules, derived_literals, filled_in, fold_constants, groups
from .substitution import TooLarge, definitions

_GROWTH = 100
"""Substitution may multiply the size of the rules and their uses by this. Rule steps are cheaper beyond."""
MOST_LEAVES = 500_000


def compile_rules(task: Task, rules: Rules, always: Condition = TRUE) -> Task:
    """The derived facts are the task's last variables. ``always`` must hold in every state of a plan."""
    basic = task.variables[: len(task.variables) - len(rules)]
    constants, varying = fold_constants(rules, _uses(task, always, rules))
    task, always = _rewritten(task, constants), filled_in(always, constants)
    uses = _uses(task, always, varying)
    kept = sorted(fact for group in groups(varying, uses) for fact in group)
    size = len(uses) + sum(len(leaves(varying[fact])) for fact in kept)
    try:
        unfolded = definitions(varying, uses, min(_GROWTH * size + 2_000, MOST_LEAVES))
    except TooLarge:
        moved = {fact: Literal(number) for number, fact in enumerate(kept, len(basic))}
        task = replace(_rewritten(task, moved), variables=(*basic, *[task.variables[fact] for fact in kept]))
        bodies = {moved[fact].variable: filled_in(varying[fact], moved) for fact in kept}
        return _with_steps(task, bodies, filled_in(always, moved))
    return enforce_always(replace(_rewritten(task, unfolded), variables=basic), filled_in(always, unfolded))


def _with_steps(task: Task, rules: Rules, always: Condition) -> Task:
    """A derived fact is known only after the rule steps, so the next action or the goal checks it."""
    start = zip(task.variables, derive(rules, task.initial_state), strict=True)
    task = replace(task, variables=tuple(replace(variable, initial=value) for variable, value in start))
    late = all_of(part for part in conjuncts(always) if derived_literals(part, rules))
    task = enforce_always(
        task, all_of(part for part in conjuncts(always) if not derived_literals(part, rules))
    )
    actions = tuple(replace(action, precondition=action.precondition & late) for action in task.actions)
    goal = task.goal & late if holds(late, task.initial_state) else FALSE
    return add_rule_steps(replace(task, actions=actions, goal=goal), rules)


def _conditions(task: Task) -> Iterator[Condition]:
    yield task.goal
    for action in task.actions:
        yield action.precondition
        yield from (effect.condition for effect in action.conditional)


def _uses(task: Task, always: Condition, rules: Rules) -> list[int]:
    """A derived fact for each place that reads one."""
    return [
        x.variable for condition in (always, *_conditions(task)) for x in derived_literals(condition, rules)
    ]


def _rewritten(task: Task, meanings: Mapping[int, Condition]) -> Task:
    if not meanings:
        return task
    actions = [_rewrite(action, meanings) for action in task.actions]
    possible = tuple(action for action in actions if action.precondition != FALSE)
    return replace(task, actions=possible, goal=filled_in(task.goal, meanings))


def _rewrite(action: Action, meanings: Mapping[int, Condition]) -> Action:
    together: defaultdict[Condition, list[Effect]] = defaultdict(list)
    for effect in action.effects:
        together[filled_in(effect.condition, meanings)].append(effect)
    together.pop(FALSE, None)
    sure, *conditional = [combined(condition, effects) for condition, effects in together.items()]
    return Action(action.name, filled_in(action.precondition, meanings), sure, tuple(conditional))
