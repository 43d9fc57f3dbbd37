"""Compiles trajectory constraints into *monitors*: propositions that remember what the plan has done so far.

For ``(sometime (at b))``, every action that can make ``(at b)`` true also adds the monitor of that name, and
the goal needs it. ``(sometime-before (at c) (at b))`` uses the same monitor, as a precondition of the actions
that can make ``(at c)`` true. No action is added, and one that cannot matter to a constraint stays as it is.

An action learns whether a condition holds after it by regression. That is not possible for a derived fact
that rule steps compute, and takes many cases for a fluent under conditional effects. Such a constraint is
watched *late*: every action looks at the state in which it starts, and the goal looks at the last state.
The first state is then seen twice, which changes the truth of none of the operators.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

from ..linear import FALSE, TRUE, Condition, Literal, Or, all_of, any_of, holds, merged, negate, variables_of
from ..task import Action, Effect, Task, Variable, action_of
from .regression import Regression
from .requirements import Constraint, Preference

_GOAL = -1
"""Stands beside the positions of actions, for the goal's look at the last state."""
Events = Mapping[int, Condition]
"""For some actions, the condition under which something happens when they run."""


class Monitors:
    """Adds monitors to a task. ``derived`` are its facts whose values are known only after the rule steps."""

    def __init__(self, task: Task, derived: Collection[int] = ()) -> None:
        self._task, self._variables = task, list(task.variables)
        self._regression = Regression(task.actions)
        effects = [effect for action in task.actions for effect in action.conditional]
        self._unpredictable = {*derived, *[fluent for effect in effects for fluent, _ in effect.increments]}
        self._needs: defaultdict[int, list[Condition]] = defaultdict(list)
        self._effects: defaultdict[int, list[Effect]] = defaultdict(list)
        self._seen: dict[tuple[Condition, bool], tuple[Condition, Condition]] = {}
        self._names: Counter[str] = Counter()

    def require(self, constraint: Constraint) -> None:
        """Forbid the steps that break the constraint, and let the goal ask for the rest of it."""
        at_end, breaches = self._watch(constraint)
        self._needs[_GOAL].append(at_end)
        for index, breach in breaches.items():
            self._needs[index].append(negate(breach))

    def satisfaction(self, preference: Preference) -> Condition:
        """Return the condition on a plan's last state that says whether the plan satisfies the preference."""
        watched = [self._watch(constraint) for constraint in preference.constraints]
        at_end = merged(all_of([part for part, _ in watched]))
        if at_end == FALSE:
            return FALSE
        breaches: defaultdict[int, list[Condition]] = defaultdict(list)
        for _, events in watched:
            for index, breach in events.items():
                breaches[index].append(breach)
        broken = {index: merged(any_of(ways)) for index, ways in breaches.items()}
        return at_end & self._monitor(f"(preference {preference.label})", True, {}, broken)[1]

    def finished_task(self) -> Task:
        """Return the task with the monitors so far."""
        actions = [self._extended(index, action) for index, action in enumerate(self._task.actions)]
        return replace(
            self._task,
            variables=tuple(self._variables),
            actions=tuple([action for action in actions if action.precondition != FALSE]),
            goal=merged(all_of([self._task.goal, *self._needs[_GOAL]])),
        )

    def _watch(self, constraint: Constraint) -> tuple[Condition, Events]:
        """Return what the constraint needs of the last state, and when a step breaks it for good."""
        operator, texts = constraint.operator, constraint.texts
        first, second = constraint.conditions[0], constraint.conditions[-1]
        if operator == "at end":
            return first, {}
        is_late = any(variables_of(part) & self._unpredictable for part in constraint.conditions)
        if operator == "always":
            if not self._holds_at_first(first):
                return FALSE, {}
            return TRUE, self._becoming_true(negate(first), is_late)
        if operator == "sometime":
            return self._sometime(first, texts[0], is_late)[1], {}
        if operator == "sometime-after":
            unanswered = first & negate(second)
            name = f"(sometime-after {texts[0]} {texts[1]})"
            answers, asks = (self._becoming_true(part, is_late) for part in (second, unanswered))
            return self._monitor(name, not self._holds_at_first(unanswered), answers, asks)[1], {}
        if operator == "sometime-before" and self._holds_at_first(first):
            return FALSE, {}
        arrivals = self._becoming_true(first, is_late)
        if not arrivals:
            return TRUE, {}
        if operator == "sometime-before":
            forbidden = negate(self._sometime(second, texts[1], is_late)[0])
        else:  # at-most-once forbids the condition to come back
            held_last = self._as_last_seen(first, texts[0]) if is_late else first
            forbidden = self._sometime(first, texts[0], is_late)[0] & negate(held_last)
        return TRUE, {index: merged(self._known(forbidden, index) & c) for index, c in arrivals.items()}

    def _becoming_true(self, condition: Condition, is_late: bool) -> Events:
        """Return, for each action that may make the condition true, when it does.

        Where the event happens, the condition holds afterwards. Where the condition held before, the event
        need not happen, so of a disjunction only the parts that the action can make true count. If the
        condition is watched late, the event is that it holds before the action.
        """
        if is_late:
            return dict.fromkeys([*range(len(self._task.actions)), _GOAL], condition)
        ways: defaultdict[int, list[Condition]] = defaultdict(list)
        for part in condition.parts if isinstance(condition, Or) else (condition,):
            for index in self._regression.achievers(part):
                ways[index].append(self._regression.after(part, index))
        events = {index: merged(any_of(regressed)) for index, regressed in ways.items()}
        return {index: event for index, event in events.items() if event != FALSE}

    def _sometime(self, condition: Condition, text: str, is_late: bool) -> tuple[Condition, Condition]:
        """Return the monitor that says that the condition has held, as ``_monitor`` does."""
        if self._holds_at_first(condition):
            return TRUE, TRUE
        if (condition, is_late) not in self._seen:
            events = self._becoming_true(condition, is_late)
            self._seen[condition, is_late] = self._monitor(f"(sometime {text})", False, events, {})
        return self._seen[condition, is_late]

    def _as_last_seen(self, condition: Condition, text: str) -> Condition:
        """Return a late monitor that says whether the condition held before the last step."""
        rising, falling = (self._becoming_true(part, True) for part in (condition, negate(condition)))
        return self._monitor(f"(previously {text})", self._holds_at_first(condition), rising, falling)[0]

    def _monitor(
        self, name: str, initial: bool, adds: Events, deletes: Events
    ) -> tuple[Condition, Condition]:
        """Add a monitor, and return how a step reads it and how the goal does.

        The two differ only for a late monitor. One that cannot change is a constant, and is not added.
        """
        if all(condition == FALSE for condition in (deletes if initial else adds).values()):
            return (TRUE, TRUE) if initial else (FALSE, FALSE)
        self._names[name] += 1
        if self._names[name] > 1:
            name += f" #{self._names[name]}"
        variable = len(self._variables)
        self._variables.append(Variable(name, True, int(initial)))
        for index, condition in adds.items():
            self._effects[index].append(Effect(condition, adds=(variable,)))
        for index, condition in deletes.items():
            self._effects[index].append(Effect(condition, deletes=(variable,)))
        stays = Literal(variable) & negate(deletes.get(_GOAL, FALSE))
        return Literal(variable), adds.get(_GOAL, FALSE) | stays

    def _holds_at_first(self, condition: Condition) -> bool:
        """Return whether the condition holds in the initial state."""
        return holds(condition, self._task.initial_state)

    def _known(self, condition: Condition, index: int) -> Condition:
        """Return the condition, simplified by what the action's precondition says."""
        return condition if index == _GOAL else self._regression.before(condition, index)

    def _extended(self, index: int, action: Action) -> Action:
        """Return the action with the preconditions and the effects that the monitors give it."""
        if index not in self._needs and index not in self._effects:
            return action
        precondition = merged(all_of([action.precondition, *self._needs[index]]))
        return action_of(action.name, precondition, [*action.effects, *self._effects[index]])
