"""A checkpoint may falsify what the steps towards it need, as an anchor stops a boat.

Before any such step runs again, some action has restored it. That holds between two checkpoints, and
after the last, so each stop pays for its own release.
"""

from collections.abc import Sequence
from itertools import permutations

from ...tasks.bounds.interval import value_range
from ...tasks.linear import Linear, Literal
from .checkpoints import Checkpoint
from .segment import Segment


def add_restoring(plan: Segment, checkpoints: Sequence[Checkpoint]) -> None:
    operators, spoilers = plan.operators, dict[Literal, list[Checkpoint]]()
    for checkpoint in checkpoints:
        action = operators[checkpoint.index].action
        kept = {proposition for effect in action.conditional for proposition in effect.adds}
        spoilt = [Literal(p, False) for p in action.effect.adds]
        spoilt += [Literal(p) for p in action.effect.deletes if p not in kept]
        for literal in spoilt:
            if _users(plan, literal, checkpoint):
                spoilers.setdefault(literal, []).append(checkpoint)
    for literal, stops in spoilers.items():
        _add_literal(plan, literal, stops)


def _users(plan: Segment, literal: Literal, checkpoint: Checkpoint) -> set[int]:
    return {
        i for i in checkpoint.prefix if plan.operators[i].literals.get(literal.variable) == literal.positive
    }


def _add_literal(plan: Segment, literal: Literal, stops: Sequence[Checkpoint]) -> None:
    operators, model, variable = plan.operators, plan.model, literal.variable
    restorers = [i for i in operators.changers[variable] if operators[i].changes[variable][literal.positive]]
    total = Linear.sum(plan.counts[index] for index in restorers)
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
