"""Conditions that a user wants to hold in every state of a plan, as ``Encoding.always`` takes them.

A model has variables only for the states between its steps. A step of many actions can leave the condition
and come back: ``stock <= 40`` holds before and after a step that makes 70 and ships 50. So each kind of step
adds constraints of its own (``horizon/within_steps.py``), and every decoded plan is checked here.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence

from ..tasks.compilations.always import enforce_always
from ..tasks.compilations.helper_steps import without_helper_steps
from ..tasks.derived.rule_steps import settle
from ..tasks.describe import describe_condition
from ..tasks.inputs.errors import InputError
from ..tasks.linear import (
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    all_of,
    any_of,
    compare,
    conjuncts,
    holds,
    leaves,
    variables_of,
)
from ..tasks.numbers import Number
from ..tasks.task import Action, Plan, Task, changed_by
from .model import Model, Sort


def checked_condition(task: Task, condition: str | Condition) -> Condition:
    """Return a user's condition over the task's variables, or raise InputError if it is not one."""
    if task.source is not None:
        from ..tasks.pddl.conditions import ground_condition

        # An expression from `fluent(name, step)` would be misread: it numbers the model's variables.
        if not isinstance(condition, str):
            raise InputError('for a task from PDDL, `always` takes PDDL text such as "(<= (stock p1) 40)"')
        return ground_condition(task, condition)
    if not isinstance(condition, Condition) or not all(_reads_task(task, leaf) for leaf in leaves(condition)):
        raise InputError("`always` takes a condition on the fluents and propositions of the task's builder")
    return condition


def _reads_task(task: Task, leaf: Literal | Comparison) -> bool:
    """Return whether a literal reads a proposition of the task, or a comparison reads only its fluents."""
    is_literal = isinstance(leaf, Literal)
    return all(
        index < len(task.variables) and task.variables[index].is_proposition == is_literal
        for index in variables_of(leaf)
    )


def in_state(condition: Condition, state: Sequence[Linear] | Mapping[int, Linear], model: Model) -> Condition:
    """Return a condition of the task as one of the model, given the model's value for each task variable."""
    if isinstance(condition, Comparison):
        return compare(condition.expression.substitute(state), condition.relation)
    if not isinstance(condition, Literal):
        join = all_of if isinstance(condition, And) else any_of
        return join([in_state(part, state, model) for part in condition.parts])
    value = state[condition.variable]
    if (variable := lone_variable(value)) is not None and model.variables[variable].sort is Sort.BOOL:
        return Literal(variable, condition.positive)
    return value >= 1 if condition.positive else value <= 0


def lone_variable(expression: Linear) -> int | None:
    """Return the variable that the expression consists of, if it is nothing more."""
    if len(expression.terms) == 1 and expression.terms[0][1] == 1 and not expression.constant:
        return expression.terms[0][0]
    return None


def slope(comparison: Comparison, action: Action) -> Number:
    """Return what the action's constant increments add to the compared expression."""
    return sum(comparison.expression.weight(x) * change.constant for x, change in action.effect.increments)


def moves_by_constants(action: Action, variables: set[int]) -> bool:
    """Return whether the action changes these variables only unconditionally, and fluents by constants."""
    if any(change.terms for fluent, change in action.effect.increments if fluent in variables):
        return False
    return all(
        variables.isdisjoint((*effect.adds, *effect.deletes, *dict(effect.increments)))
        for effect in action.conditional
    )


def is_settled_at_the_ends(condition: Condition, actions: Iterable[Action]) -> bool:
    """Return whether a condition that holds before and after runs of these actions also holds between them.

    That is so if none of them changes it, or if it is one literal or comparison that they all move one way.
    """
    read = variables_of(condition)
    changers = [action for action in actions if not read.isdisjoint(changed_by(action))]
    if not all(moves_by_constants(action, read) for action in changers):
        return False
    if isinstance(condition, Literal):
        return len({condition.variable in action.effect.adds for action in changers}) <= 1
    if isinstance(condition, Comparison):
        return len({rate > 0 for action in changers if (rate := slope(condition, action))}) <= 1
    return not changers


def first_violation(task: Task, plan: Plan, kept: Sequence[Condition]) -> str | None:
    """Return a sentence on the first state of the plan that breaks one of the conditions, if there is one."""
    parts = conjuncts(all_of(kept))
    state = task.initial_state
    for steps in range(len(plan) + 1 if parts else 0):
        if steps:
            state = task.actions[task.action_index[plan[steps - 1]]].apply(state)[0]
            state = settle(task, state)[0] if task.rule_steps else state
        for part in parts:
            if not holds(part, state):
                where = f"after step {steps}, {plan[steps - 1]}," if steps else "in the initial state,"
                return f"{where} the side constraint {describe_condition(part, task.variables)} is false"
    return None


def arranged_keeping(
    task: Task,
    kept: Sequence[Condition],
    counts: Sequence[Mapping[int, int]],
    arrange: Callable[[Task, Sequence[Mapping[int, int]]], Plan | None],
    otherwise: Plan,
) -> Plan:
    """Return an order of each step's runs that executes and keeps the conditions, or else ``otherwise``."""
    strict = enforce_always(task, all_of(kept))
    named = [{task.actions[a].name: times for a, times in step.items() if times > 0} for step in counts]
    if not all(name in strict.action_index for step in named for name in step):
        return otherwise
    plan = arrange(strict, [{strict.action_index[name]: n for name, n in step.items()} for step in named])
    return otherwise if plan is None else without_helper_steps(task, plan)
