"""Finds what is wrong within one action, whatever the problem: effects that contradict each other or change
nothing, and a precondition that contradicts itself.

Two atoms or fluents are compared as they are written, so a finding holds for all arguments.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product

from ...tasks.pddl.interpreter import World
from ...tasks.pddl.syntax import Atom, Change, ForEach, Problem, Schema, Update, When, conjuncts_of
from ...tasks.pddl.timed_syntax import DURATION
from ..explanations.lifted import all_schemas
from ..explanations.near_misses import Achiever, needs_its_own_effect
from .diagnostics import Diagnostic


def check_effects(problem: Problem, is_whole: bool) -> Iterator[Diagnostic]:
    """Yield the findings in each action. Useless effects are sought only in files without errors."""
    world = World(replace(problem, functions={**problem.functions, DURATION[0]: "duration"}))
    for schema in all_schemas(problem):
        if clash := contradicting_conditions(schema):
            fact = problem.spell_atom(clash.key)
            message = f"{schema.name} can never apply: it needs both {fact} and (not {fact})"
            yield Diagnostic.at(clash.place, "warning", "dead-action", message)
        for first, second in _firing_together(schema.changes, ()):
            if complaint := _contradiction(world, first, second):
                yield Diagnostic.at(
                    second.place, "warning", "contradictory-effects", f"{schema.name} {complaint}"
                )
        for change in schema.changes if is_whole else ():
            if isinstance(change, Atom) and needs_its_own_effect(Achiever(schema, (), (), change)):
                effect = world.write(change, {})
                message = (
                    f"the effect {effect} of {schema.name} changes nothing, since it is a precondition too"
                )
                yield Diagnostic.at(change.place, "warning", "useless-effect", message)


def contradicting_conditions(schema: Schema) -> Atom | None:
    """Return a negated atom of the precondition that the precondition also needs to be true, if
    there is one.
    """
    atoms = [part for part in conjuncts_of(schema.precondition) if isinstance(part, Atom)]
    return next((atom for atom in atoms if not atom.positive and Atom(atom.key) in atoms), None)


def _firing_together(
    changes: Sequence[Change], outer: Sequence[Atom | Update]
) -> Iterator[tuple[Atom | Update, Atom | Update]]:
    """Yield the pairs of effects of which the first fires whenever the second does.

    ``outer`` are the effects that stand outside the ``when`` or ``forall`` that holds these. An outer delete
    with an inner add is left out: that is the usual way to make an atom true under a condition only.
    """
    own = [change for change in changes if isinstance(change, Atom | Update)]
    yield from combinations(own, 2)
    for first, second in product(outer, own):
        if isinstance(first, Update) or first.positive:
            yield first, second
    for change in changes:
        if isinstance(change, When):
            yield from _firing_together(change.changes, [*outer, *own])
        elif isinstance(change, ForEach):
            # The quantifier may hide an outer parameter by one of the same name.
            hidden = {parameter.name for parameter in change.parameters}
            visible = [
                effect
                for effect in (*outer, *own)
                if hidden.isdisjoint(effect.key if isinstance(effect, Atom) else effect.parameters)
            ]
            yield from _firing_together(change.changes, visible)


def _contradiction(world: World, first: Atom | Update, second: Atom | Update) -> str | None:
    """Return how two effects that fire together contradict each other, or None if they do not."""
    problem = world.problem
    if first.key != second.key or " " in first.key[0]:  # only the reader's own names have spaces
        return None
    if isinstance(first, Atom) and isinstance(second, Atom) and first.positive != second.positive:
        return (
            f"both adds and deletes {problem.spell_atom(first.key)}; the add wins, so the delete does nothing"
        )
    if not (isinstance(first, Update) and isinstance(second, Update) and first.key[0] in problem.functions):
        return None
    fluent = problem.spell_fluent(first.key)
    one, other = world.write(first.value, {}), world.write(second.value, {})
    if first.assigns != second.assigns:
        return f"both sets {fluent} and adds to it; it cannot apply where both effects fire"
    if not first.assigns:
        cancel = one == f"(- 0 {other})" or other == f"(- 0 {one})"
        return f"increases and decreases {fluent} by the same amount, so the two cancel" if cancel else None
    if one != other and (first.factor is None or second.factor is None):  # two scalings multiply
        return f"sets {fluent} to both {one} and {other}; it cannot apply where both fire and they differ"
    return None
