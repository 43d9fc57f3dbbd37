"""Actions that compute derived facts, which so become ordinary propositions.

A step that changes what the rules read marks the facts as outdated. Then one action deletes them all, and
one for each stratum in turn applies its rules, again and again while that adds a fact. Until they are done,
no other action applies and the goal is false. They cost nothing, and at most one applies in any state, so the
plans with these steps and the plans without them correspond one to one.
"""

from dataclasses import replace
from functools import partial

from ..linear import FALSE, Literal, all_of, holds, variables_of
from ..task import Action, Effect, Plan, State, Task, Variable, changed_by
from .rules import Rules, derived_literals, filled_in, groups, least_fixed_point


def strata(rules: Rules) -> list[dict[int, None]]:
    """Return the facts in as few layers as there can be, if a rule may negate only facts
    of earlier layers.
    """
    level: dict[int, int] = {}
    layers: list[dict[int, None]] = []
    for group in groups(rules, rules):
        read = [literal for fact in group for literal in derived_literals(rules[fact], level)]
        lowest = max((level[x.variable] + (not x.positive) for x in read), default=0)
        if lowest == len(layers):
            layers.append({})
        layers[lowest].update(dict.fromkeys(group))
        level.update(dict.fromkeys(group, lowest))
    return layers


def derive(rules: Rules, state: State) -> State:
    """Return the state with every derived fact set to what the rules give."""
    values = list(state)
    for layer in strata(rules):
        found = least_fixed_point({fact: rules[fact] for fact in layer}, partial(holds, values=values))
        for fact in layer:
            values[fact] = int(fact in found)
    return tuple(values)


def add_rule_steps(task: Task, rules: Rules) -> Task:
    """Return the task with rule steps. It must have the derived facts, with their right initial values."""
    layers, outdated = strata(rules), len(task.variables)
    busy = range(outdated + 1, outdated + 1 + len(layers))
    forgetting = Effect(adds=tuple(busy), deletes=(*sorted(rules), outdated))
    steps = [Action("[forget the derived facts]", Literal(outdated), forgetting)]
    flags = [Variable("[derived facts are outdated]", True, 0)]
    for number, (flag, layer) in enumerate(zip(busy, layers, strict=True), 1):
        effects = tuple(Effect(Literal(fact, False) & rules[fact], (fact, flag)) for fact in sorted(layer))
        its_turn = Literal(flag) if number == 1 else Literal(flag) & Literal(flag - 1, False)
        steps.append(
            Action(f"[apply the rules of stratum {number}]", its_turn, Effect(deletes=(flag,)), effects)
        )
        flags.append(Variable(f"[stratum {number} is unfinished]", True, 0))
    settled = Literal(outdated, False) & Literal(busy[-1], False)
    read = {variable for body in rules.values() for variable in variables_of(body)}

    def waiting(action: Action) -> Action:
        effect = action.effect
        if not read.isdisjoint(changed_by(action)):
            effect = replace(effect, adds=(*effect.adds, outdated))
        return replace(action, precondition=all_of((settled, action.precondition)), effect=effect)

    return replace(
        task,
        variables=(*task.variables, *flags),
        actions=(*map(waiting, task.actions), *steps),
        goal=all_of((settled, task.goal)),
        rule_steps=tuple(step.name for step in steps),
    )


def rules_of(task: Task) -> tuple[Rules, list[int]]:
    """Return the rules that the task's rule steps apply, and the flags that those steps clear.

    No rule that is returned reads its own head.
    """
    steps = _steps(task)
    rules = {
        effect.adds[0]: filled_in(effect.condition, {effect.adds[0]: FALSE})
        for step in steps
        for effect in step.conditional
    }
    return rules, sorted({v for step in steps for v in step.effect.deletes if v not in rules})


def _steps(task: Task) -> list[Action]:
    """Return the task's rule steps as actions, in the order in which they run."""
    return [task.actions[task.action_index[name]] for name in task.rule_steps if name in task.action_index]


def settle(task: Task, state: State) -> tuple[State, Plan]:
    """Return the state once the rule steps have run, and the names of those that ran."""
    taken = []
    for step in _steps(task):
        while step.is_applicable(state):
            state = step.apply(state)[0]
            taken.append(step.name)
    return state, tuple(taken)
