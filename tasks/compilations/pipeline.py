"""The order in which the compilations run."""

from dataclasses import replace

from ..derived.compilation import substitute_rules
from ..derived.rule_steps import add_rule_steps
from ..derived.rules import Rules, derived_literals
from ..linear import FALSE, Condition, all_of, conjuncts, holds
from ..task import Task
from .always import enforce_always
from .preferences import SoftGoal, add_closing_steps
from .requirements import Requirements
from .trajectories import Monitors


def plain_task(task: Task, rules: Rules, requirements: Requirements) -> Task:
    """Return a task with the same plans and costs that has no rules, constraints or preferences.

    The derived facts of the ``rules`` must be the task's last variables. Rules are substituted first where
    that is possible, since the other compilations do better on conditions without derived facts.
    """
    if rules:
        task, rules, rewritten = substitute_rules(task, rules, list(requirements.conditions()))
        requirements = requirements.mapped(rewritten)
    task = _with_always(task, rules, requirements.always)
    soft_goals = []
    if requirements.constraints or requirements.preferences:
        monitors = Monitors(task, rules)
        for constraint in requirements.constraints:
            monitors.require(constraint)
        soft_goals = [
            SoftGoal(p.label, monitors.satisfaction(p), p.penalty) for p in requirements.preferences
        ]
        task = monitors.finished_task()
    if rules:
        task = add_rule_steps(task, rules)
    return add_closing_steps(task, soft_goals)


def _with_always(task: Task, rules: Rules, always: Condition) -> Task:
    """Return the task with ``always`` enforced.

    A derived fact is known only after the rule steps, so the next action or the goal checks a part with one.
    """
    if not rules:
        return enforce_always(task, always)
    late = all_of(part for part in conjuncts(always) if derived_literals(part, rules))
    task = enforce_always(task, all_of(p for p in conjuncts(always) if not derived_literals(p, rules)))
    actions = tuple(replace(action, precondition=action.precondition & late) for action in task.actions)
    return replace(task, actions=actions, goal=task.goal & late if holds(late, task.initial_state) else FALSE)
