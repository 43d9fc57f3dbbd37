"""Decides exactly, where it can, that more and more turns of a loop give cheaper and cheaper plans.

A *region* is a set of states: each value is linear in some parameters, which are 0 or more. Steps run on a
whole region at once if each condition on the way has one truth value all over it. Suppose that the loop leads
from a region back into it, that the ending leads from it to the goal, and that one more turn before the
ending always saves at least some fixed amount. Then, by induction, any number of turns makes a plan, and the
costs of these plans fall without bound.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...tasks.linear import ZERO, And, Comparison, Condition, Linear, Literal, negate, satisfies
from ...tasks.numbers import Number, divide
from ...tasks.task import Action, State, Task

Steps = Sequence[Action]


@dataclass(frozen=True, slots=True)
class Orbit:
    """A region that a loop never leaves. A turn costs ``cost``, and moves the parameters to ``next``."""

    region: Sequence[Linear]
    next: dict[int, Linear]
    cost: Linear


class Saving(NamedTuple):
    """What one more turn of a loop saves: always ``least``, or ever more if it ``grows``."""

    least: Number
    grows: bool


def run(state: State, steps: Steps) -> State | None:
    """Return the state after the steps, or None if one of them does not apply."""
    for action in steps:
        if not action.is_applicable(state):
            return None
        state = action.apply(state)[0]
    return state


def orbits(task: Task, state: State, loop: Steps) -> Iterator[Orbit]:
    """Yield regions that hold ``state``, at parameters of 0, and that the loop never leaves.

    It tries the ray along which the first turn moves, and the orthant in which that ray lies.
    """
    after = run(state, loop)
    if after is None:
        return
    moved = {v: new - old for v, (old, new) in enumerate(zip(state, after, strict=True)) if new != old}
    if any(task.variables[variable].is_proposition for variable in moved):
        return
    ray, orthant = dict.fromkeys(moved, 0), {v: v for v in moved}
    for parameters in [ray, orthant] if len(moved) > 1 else [ray]:
        region = [ZERO + value for value in state]
        for variable, parameter in parameters.items():
            region[variable] += Linear.of(parameter) * moved[variable]
        if outcome := _run_all(region, loop):
            image, cost = outcome
            following = {p: (image[v] - state[v]) * divide(1, moved[v]) for v, p in parameters.items()}
            stays = [value.substitute(following) for value in region] == image
            if stays and all(_always(value >= 0, None) for value in following.values()):
                yield Orbit(region, following, cost)


def saving(task: Task, orbit: Orbit, ending: Steps) -> Saving | None:
    """Return what each further turn of the loop saves.

    It is None unless the ending reaches the goal after any number of turns, and each turn saves something.
    """
    outcome = _run_all(orbit.region, ending)
    if outcome is None or not _always(task.goal, outcome[0]):
        return None
    saved = outcome[1] - orbit.cost - outcome[1].substitute(orbit.next)
    return Saving(saved.constant, bool(saved.terms)) if _always(saved > 0, None) else None


def _run_all(region: Sequence[Linear], steps: Steps) -> tuple[list[Linear], Linear] | None:
    """Return the region after the steps, and their cost, or None unless they apply alike all over it."""
    values, cost = list(region), ZERO
    for action in steps:
        if not _always(action.precondition, values):
            return None
        fired = [action.effect]
        for effect in action.conditional:
            if _always(effect.condition, values):
                fired.append(effect)
            elif not _always(negate(effect.condition), values):
                return None
        cost = Linear.sum([cost, *[effect.cost.substitute(values) for effect in fired]])
        for fluent, increment in [
            (x, by.substitute(values)) for effect in fired for x, by in effect.increments
        ]:
            values[fluent] += increment
        for proposition in [p for effect in fired for p in effect.deletes]:
            values[proposition] = ZERO
        for proposition in [p for effect in fired for p in effect.adds]:
            values[proposition] = ZERO + 1
    return values, cost


def _always(condition: Condition, region: Sequence[Linear] | None) -> bool:
    """Return whether the condition surely holds all over the region.

    Without a region, the condition reads the parameters themselves.
    """
    if isinstance(condition, Literal):
        return region is not None and bool(region[condition.variable].constant) == condition.positive
    if isinstance(condition, Comparison):
        value = condition.expression if region is None else condition.expression.substitute(region)
        never_falls = all(weight > 0 and condition.relation != "=" for _, weight in value.terms)
        return never_falls and satisfies(value.constant, condition.relation)
    return (all if isinstance(condition, And) else any)(_always(part, region) for part in condition.parts)
