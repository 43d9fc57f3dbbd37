"""Compiles derived predicates away, by substitution or by rule steps.

A derived atom holds if it is in the least fixed point of the rules, taken stratum by stratum. Here the rules
are ground: each derived atom is a variable, with one *body* that is the disjunction of its rules' conditions.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from ..failures import Clock, Unsupported
from ..formulas import (
    FALSE,
    TRUE,
    Condition,
    Leaf,
    Literal,
    all_of,
    holds,
    leaves,
    negation,
    variables_of,
    with_leaves,
)
from ..task import Action, Effect, Task, Variable

Bodies = Mapping[int, Condition]
_Node = TypeVar("_Node", bound=Hashable)
_MOST_LEAVES, _MOST_DEPTH = 2_000_000, 100
"""Beyond these, rule steps are used. Both are above the sizes up to which boxplan substitutes."""


def strata(reads: Mapping[_Node, Iterable[tuple[_Node, bool]]]) -> dict[_Node, int]:
    """Return the lowest stratum, from 1, of each derived atom or predicate.

    ``reads`` has for each what its body reads, and whether positively. A stratum is no lower than those that
    are read, and higher than those that are negated.
    """
    levels, is_changed = dict.fromkeys(reads, 1), True
    while is_changed:
        is_changed = False
        for head, others in reads.items():
            for other, positive in others:
                if other in levels and levels[head] < levels[other] + (0 if positive else 1):
                    levels[head], is_changed = levels[other] + (0 if positive else 1), True
                    if levels[head] > len(levels):
                        raise Unsupported("rules with a cycle through a negation")
    return levels


def with_values(condition: Condition, values: Bodies) -> Condition:
    """Return the condition with some derived atoms replaced by conditions that say the same."""

    def image(leaf: Leaf) -> Condition:
        if isinstance(leaf, Literal) and leaf.variable in values:
            return values[leaf.variable] if leaf.positive else negation(values[leaf.variable])
        return leaf

    return with_leaves(condition, image)


def constant_atoms(bodies: Bodies, clock: Clock) -> dict[int, Condition]:
    """Return TRUE or FALSE for derived atoms that are plainly the same in all states.

    One is always true if it follows even with every basic leaf and negated atom false. One is always false if
    it does not follow even with all of these true.
    """
    constants: dict[int, Condition] = {}
    while True:
        rest = {atom: with_values(body, constants) for atom, body in bodies.items() if atom not in constants}
        surely, possibly = _derivable(rest, FALSE, clock), _derivable(rest, TRUE, clock)
        if not surely and len(possibly) == len(rest):
            return constants
        constants |= dict.fromkeys(surely, TRUE) | dict.fromkeys(rest.keys() - possibly, FALSE)


def _derivable(bodies: Bodies, others: Condition, clock: Clock) -> set[int]:
    """Return the least fixed point, with ``others`` for every leaf but the positive derived atoms."""

    def image(leaf: Leaf) -> Condition:
        return leaf if isinstance(leaf, Literal) and leaf.positive and leaf.variable in bodies else others

    values = dict.fromkeys(bodies, 0)
    relaxed = {atom: with_leaves(body, image) for atom, body in bodies.items()}
    while fresh := [atom for atom, body in relaxed.items() if not values[atom] and holds(body, values)]:
        clock.check("grounding")
        values |= dict.fromkeys(fresh, 1)
    return {atom for atom, value in values.items() if value}


def atoms_behind(bodies: Bodies, variables: Iterable[int]) -> set[int]:
    """Return the derived atoms among the variables, and those that their bodies read, directly or not."""
    found = bodies.keys() & variables
    pending = list(found)
    while pending:
        fresh = (bodies.keys() & variables_of(bodies[pending.pop()])) - found
        found |= fresh
        pending += fresh
    return found


class TooLarge(Exception):
    """Substitution would give too large a condition."""


class Unfolder:
    """Writes a derived atom as a condition on basic variables.

    An atom is in the least fixed point exactly if it has a derivation in which no atom rests on itself. So it
    is replaced by its body, again and again, and by FALSE where it comes up below itself. A negated atom is
    in a lower stratum, from which no atom above it can come up, so it is unfolded whole and then negated.
    """

    def __init__(self, bodies: Bodies, clock: Clock) -> None:
        self._bodies, self._clock, self._size = bodies, clock, 0
        self._behind: dict[int, set[int]] = {}
        self._known: dict[tuple[int, frozenset[int]], Condition] = {}

    def unfolded(self, atom: int, above: frozenset[int] = frozenset(), depth: int = 0) -> Condition:
        """Return the condition under which the atom has a derivation without the atoms ``above``."""
        if atom in above:
            return FALSE
        if atom not in self._behind:
            self._behind[atom] = atoms_behind(self._bodies, [atom])
        above &= self._behind[atom]
        if (atom, above) not in self._known:
            self._clock.check("grounding")
            if depth > _MOST_DEPTH or self._size > _MOST_LEAVES:
                raise TooLarge
            body = self._bodies[atom]
            read = sorted(self._bodies.keys() & variables_of(body))
            result = with_values(
                body, {each: self.unfolded(each, above | {atom}, depth + 1) for each in read}
            )
            self._known[atom, above] = result
            self._size += sum(1 for _ in leaves(result))
        return self._known[atom, above]


def with_rule_steps(task: Task, bodies: Bodies, clock: Clock) -> Task:
    """Return the task in which the derived atoms are propositions that actions of cost 0 keep up to date.

    An action that writes something that the rules read marks the derived atoms as outdated. Then one rule
    step clears them all, and each stratum's step adds what follows, again and again until it adds nothing. No
    other action applies, and the goal does not hold, until the last stratum is finished. Exactly one rule
    step applies until then. So in every state that counts, the derived atoms are the least fixed point.
    """
    literals = {atom: [x for x in leaves(body) if isinstance(x, Literal)] for atom, body in bodies.items()}
    level = strata({atom: [(x.variable, x.positive) for x in read] for atom, read in literals.items()})
    layers = [[atom for atom in bodies if level[atom] == k] for k in range(1, max(level.values()) + 1)]
    outdated = len(task.variables)
    unfinished = tuple(range(outdated + 1, outdated + 1 + len(layers)))

    state = list(task.initial_state())
    for layer in layers:
        while fresh := [atom for atom in layer if not state[atom] and holds(bodies[atom], state)]:
            clock.check("grounding")
            for atom in fresh:
                state[atom] = 1
    variables = [replace(each, initial=value) for each, value in zip(task.variables, state, strict=True)]
    variables.append(Variable("[derived facts are outdated]", True, 0))
    variables += [Variable(f"[stratum {k} is unfinished]", True, 0) for k in range(1, len(layers) + 1)]

    forget = Effect(adds=unfinished, deletes=(*bodies, outdated))
    rule_steps = [Action("[forget the derived facts]", Literal(outdated), (forget,))]
    for position, (layer, flag) in enumerate(zip(layers, unfinished, strict=True)):
        is_due = all_of([Literal(flag), Literal(flag - 1, False) if position else TRUE])
        effects = [Effect(all_of([Literal(atom, False), bodies[atom]]), adds=(atom, flag)) for atom in layer]
        name = f"[apply the rules of stratum {position + 1}]"
        rule_steps.append(Action(name, is_due, (Effect(deletes=(flag,)), *effects)))

    is_settled = all_of([Literal(outdated, False), Literal(unfinished[-1], False)])
    inputs = set[int]().union(*map(variables_of, bodies.values()))
    actions = []
    for action in task.actions:
        is_relevant = any(effect.changed() & inputs for effect in action.effects)
        marks = (Effect(adds=(outdated,)),) if is_relevant else ()
        actions.append(Action(action.name, all_of([action.precondition, is_settled]), action.effects + marks))
    return replace(
        task,
        variables=tuple(variables),
        actions=(*actions, *rule_steps),
        goal=all_of([task.goal, is_settled]),
        rule_steps=frozenset(step.name for step in rule_steps),
    )
