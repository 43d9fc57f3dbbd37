"""Confirms that a swap of variables maps the task onto itself, and so counterexamples to counterexamples."""

from collections.abc import Mapping, Sequence

from ...tasks.linear import And, Condition, Linear, Literal, Or
from ...tasks.task import Action, Task


class Mirror:
    def __init__(self, task: Task) -> None:
        self._task, self._shapes = task, {_shape(action, {}) for action in task.actions}

    def fault(self, pairs: Sequence[tuple[int, int]], sides: Mapping[int, int]) -> str | None:
        """Why the swap is no symmetry of the task and of a table's columns."""
        task, images = self._task, dict([*pairs, *[(b, a) for a, b in pairs]])
        kinds = {v: (x.is_proposition, x.initial, sides.get(v)) for v, x in enumerate(task.variables)}
        if len(images) != 2 * len(pairs) or any(a not in kinds or kinds[a] != kinds.get(b) for a, b in pairs):
            return "its pairs must be disjoint, and alike in kind, initial value and column"
        if _form(task.goal, images) != _form(task.goal, {}):
            return "it changes the goal"
        return (
            None if all(_shape(a, images) in self._shapes for a in task.actions) else "it changes the actions"
        )


def _form(x: Condition | Linear, images: Mapping[int, int]) -> object:
    if isinstance(x, And | Or):
        return isinstance(x, And), frozenset([_form(part, images) for part in x.parts])
    if isinstance(x, Linear):
        return x.constant, frozenset([(images.get(v, v), weight) for v, weight in x.terms])
    if isinstance(x, Literal):
        return "literal", images.get(x.variable, x.variable), x.positive
    return x.relation, _form(x.expression, images)


def _shape(action: Action, images: Mapping[int, int]) -> object:
    effects = []
    for effect in action.effects:
        switched = [frozenset([images.get(p, p) for p in each]) for each in (effect.adds, effect.deletes)]
        amounts = frozenset([(images.get(v, v), _form(amount, images)) for v, amount in effect.increments])
        effects.append((_form(effect.condition, images), _form(effect.cost, images), amounts, *switched))
    return _form(action.precondition, images), frozenset([(each, effects.count(each)) for each in effects])
