"""Two tasks as one, with no variable in common."""

from dataclasses import replace

from boxplan.tasks.linear import Linear, all_of, substitute
from boxplan.tasks.task import Action, Effect, Task


def side_by_side(one, other, join=all_of):
    shift = len(one.variables)
    images = [Linear.of(v + shift) for v in range(len(other.variables))]

    def moved(effect):
        return Effect(
            substitute(effect.condition, images),
            tuple(p + shift for p in effect.adds),
            tuple(p + shift for p in effect.deletes),
            tuple((v + shift, change.substitute(images)) for v, change in effect.increments),
            effect.cost.substitute(images),
        )

    actions = [
        Action(
            a.name + "'",
            substitute(a.precondition, images),
            moved(a.effect),
            tuple(map(moved, a.conditional)),
        )
        for a in other.actions
    ]
    variables = one.variables + tuple(replace(v, name=v.name + "'") for v in other.variables)
    return Task("pair", variables, (*one.actions, *actions), join([one.goal, substitute(other.goal, images)]))
