"""A checkpoint may falsify what the steps towards it need, as an anchor stops a boat.

Before any such step runs again, some action has restored it. That holds between two checkpoints, and
after the last, so each stop pays for its own release.
"""

from collections.abc import Sequence
from itertools import permutations

from ...tasks.bounds.interval import value_range
from ...tasks.linear import Linear, Literal
from ...tasks.task import Action
from .checkpoints import Checkpoint
from .operators import Operators
from .segment import Segment


def add_restoring(plan: Segment, checkpoints: Sequence[Checkpoint]) -> None:
    operators, spoilers = plan.operators, dict[Literal, list[Checkpoint]]()
    for checkpoint in checkpoints:
        for literal in spoilt_by(operators[checkpoint.index].action):
            if _users(plan, literal, checkpoint):
                spoilers.setdefault(literal, []).append(checkpoint)
    for literal, stops in spoilers.items():
        _add_literal(plan, literal, stops)


def spoilt_by(action: Action) -> list[Literal]:
    """The literals that are surely false after the action."""
    kept = {proposition for effect in action.effects for proposition in effect.adds}
    deleted = [Literal(p) for p in action.effect.deletes if p not in kept]
    return [Literal(p, False) for p in action.effect.adds] + deleted


def restorers_of(operators: Operators, literal: Literal) -> list[int]:
    """The actions that may make the literal true."""
    variable, sign = literal.variable, 1 if literal.positive else -1
    return [i for i in operators.changers[variable] if sign * operators[i].changes[variable][sign > 0] > 0]


def _users(plan: Segment, literal: Literal, checkpoint: Checkpoint) -> set[int]:
    return {
        i for i in checkpoint.prefix if plan.operators[i].literals.get(literal.variable) == literal.positive
    }


def _add_literal(plan: Segment, literal: Literal, stops: Sequence[Checkpoint]) -> None:
    operators, model, variable = plan.operators, plan.model, literal.variable
    total = Linear.sum(plan.counts[index] for index in restorers_of(operators, literal))
    most = value_range(total, [known.domain for known in model.variables]).upper
    restored = {}
    for stop in stops:
        name = f"restore {operators.task.variables[variable].name} before {operators[stop.index].action.name}"
        before = restored[stop.index] = model.integer(name, 0, most)
        later_uses = Linear.sum(plan.counts[i] - stop.prefix[i] for i in sorted(_users(plan, literal, stop)))
        model.require(before <= total)
        model.require(~stop.runs | (later_uses <= 0) | (total - before >= 1))
    for early, late in permutations(stops, 2):
        # A prefix with more uses is the longer one. The early action is no user here, being in no own prefix.
        shared = sorted(_users(plan, literal, early) & _users(plan, literal, late))
        uses = Linear.sum(late.prefix[index] - early.prefix[index] for index in shared)
        is_restored = restored[late.index] - restored[early.index] >= 1
        model.require(~early.runs | ~late.runs | (uses <= 0) | is_restored)
