"""The plan of an ``optimal`` claim.

Rule. Each step must apply, the last state must meet the goal, and the costs must add up to the stated one.

Soundness. That is the definition of a plan with that cost. Rule steps are actions of the ground task too, so
taking them where they apply gives a path of it.
"""

from collections.abc import Sequence

from ..failures import Clock, Rejected
from ..formulas import Number, holds
from ..task import Action, State, Task


def check_plan(task: Task, plan: Sequence[str], cost: Number | None, clock: Clock) -> None:
    """Raise Rejected unless the plan is valid and has exactly this cost."""
    rule_steps = [action for action in task.actions if action.name in task.rule_steps]
    listed = [action for action in task.actions if action.name not in task.rule_steps]
    actions = {_spelling(action.name): action for action in listed} | {
        action.name: action for action in listed
    }
    state, total = _after_rule_steps(rule_steps, task.initial_state(), clock)
    for position, name in enumerate(plan, 1):
        clock.check("plan")
        action = actions.get(name) or actions.get(_spelling(name))
        if action is None:
            raise Rejected("plan", f"step {position}, {name!r:.200}, is no action that can ever apply")
        if not holds(action.precondition, state):
            raise Rejected("plan", f"step {position}, {action.name}, does not apply")
        state, step_cost = action.apply(state)
        state, rule_cost = _after_rule_steps(rule_steps, state, clock)
        total += step_cost + rule_cost
    if not holds(task.goal, state):
        raise Rejected("plan", "it does not reach the goal")
    if total != cost:
        raise Rejected("plan", f"it costs {total}, not {cost}")


def _spelling(name: str) -> str:
    """Return the name in lower case, with single spaces between its words and parentheses."""
    return " ".join(name.lower().replace("(", " ( ").replace(")", " ) ").split())


def _after_rule_steps(rule_steps: Sequence[Action], state: State, clock: Clock) -> tuple[State, Number]:
    """Return the state after taking rule steps until none applies, and what they cost."""
    total: Number = 0
    while step := next((each for each in rule_steps if holds(each.precondition, state)), None):
        clock.check("plan")
        state, cost = step.apply(state)
        total += cost
    return state, total
