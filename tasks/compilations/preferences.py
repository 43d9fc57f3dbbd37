"""Compiles preferences into *closing steps*, which end a plan and charge for what it violates.

    [end the plan]                    needs the hard goal; after it no action of the user's applies
    [preference tidy is satisfied]    needs the preference's condition, and costs 0
    [preference tidy is violated]     costs the penalty

The preferences are judged in a fixed order, and the goal is that all have been. A penalty is thus the
constant cost of an action, which heuristics and action counts can bound.

Only the cheaper step of each pair has a condition. A plan may so pay a penalty that it does not owe, but its
cheapest way to close costs what the PDDL says. In return no preference is read both as it is and negated, so
relevance and dominance can tell which way a fact helps. ``Task.closing_steps`` lists the cheaper step first.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from ..linear import FALSE, TRUE, ZERO, Condition, Literal, all_of, conjuncts, merged, negate, variables_of
from ..numbers import Number, exact
from ..task import Action, Effect, Task, Variable, changed_by


class SoftGoal(NamedTuple):
    """A plan costs ``penalty`` more unless ``condition`` holds in its last state."""

    label: str
    condition: Condition
    penalty: Number


def add_closing_steps(task: Task, soft_goals: Iterable[SoftGoal]) -> Task:
    """Return the task with closing steps that charge for the soft goals, if any can cost something."""
    distinct: dict[Condition, SoftGoal] = {}
    for soft in soft_goals:
        earlier = distinct.get(soft.condition, soft._replace(penalty=0))
        distinct[soft.condition] = earlier._replace(penalty=exact(earlier.penalty + soft.penalty))
    distinct.pop(TRUE, None)
    unavoidable = distinct.pop(FALSE).penalty if FALSE in distinct else 0
    judged = [soft for soft in distinct.values() if soft.penalty]
    if task.goal == FALSE or not (judged or unavoidable):
        return task

    goes_on, has_ended = len(task.variables), len(task.variables) + 1
    flags = [Variable("[the plan goes on]", True, 1), Variable("[the plan has ended]", True, 0)]
    ending = Effect(adds=(has_ended,), deletes=(goes_on,), cost=ZERO + unavoidable)
    steps = [Action("[end the plan]", task.goal & Literal(goes_on), ending)]
    uses: Counter[str] = Counter()
    for flag, soft in enumerate(judged, has_ended + 1):
        uses[soft.label] += 1
        label = soft.label if uses[soft.label] == 1 else f"{soft.label} #{uses[soft.label]}"
        flags.append(Variable(f"[preference {label} is judged]", True, 0))
        its_turn = Literal(flag - 1) & Literal(flag, False)
        satisfied = Action(f"[preference {label} is satisfied]", its_turn, Effect(adds=(flag,)))
        violated = Action(
            f"[preference {label} is violated]", its_turn, Effect(adds=(flag,), cost=ZERO + soft.penalty)
        )
        if soft.penalty > 0:
            steps += replace(satisfied, precondition=its_turn & soft.condition), violated
        else:
            steps += replace(violated, precondition=its_turn & negate(soft.condition)), satisfied

    def while_it_goes_on(action: Action) -> Action:
        if action.name in task.helper_steps:
            return action
        return replace(action, precondition=action.precondition & Literal(goes_on))

    return replace(
        task,
        variables=(*task.variables, *flags),
        actions=(*map(while_it_goes_on, task.actions), *steps),
        goal=all_of([task.goal, *map(Literal, range(has_ended, goes_on + len(flags)))]),
        closing_steps=tuple([step.name for step in steps]),
    )


def ending_of(task: Task) -> tuple[Condition, list[tuple[Condition, Number]]]:
    """Return what the closing steps amount to, for a model that leaves them out.

    That is the goal that the user's last step must reach, and pairs of a condition on that state and the
    amount that the plan costs more if it holds. A task without closing steps has its goal and no pairs.
    """
    steps = [
        task.actions[task.action_index[name]] for name in task.closing_steps if name in task.action_index
    ]
    flags = {variable for step in steps for variable in changed_by(step)}

    def without_flags(condition: Condition) -> Condition:
        return merged(all_of([part for part in conjuncts(condition) if flags.isdisjoint(variables_of(part))]))

    if not steps:
        return task.goal, []
    penalties: list[tuple[Condition, Number]] = []
    for _, group in groupby(steps, lambda step: step.effect.adds):
        cheaper, *dearer = group
        least = cheaper.effect.cost.constant
        penalties.append((TRUE, least))
        penalties += [
            (negate(without_flags(cheaper.precondition)), s.effect.cost.constant - least) for s in dearer
        ]
    return without_flags(task.goal), [pair for pair in penalties if pair[1]]
