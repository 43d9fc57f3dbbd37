"""Ground rules: their order of evaluation, and the facts whose truth no state changes."""

from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Mapping
from typing import TypeVar

from ..linear import FALSE, TRUE, And, Comparison, Condition, Literal, all_of, any_of, leaves, merged, negate

Rules = Mapping[int, Condition]
"""For each derived proposition, what derives it. No cycle of rules passes through a negation."""

_Node = TypeVar("_Node", bound=Hashable)


def components(
    roots: Iterable[_Node], successors: Callable[[_Node], Iterable[_Node]]
) -> Iterator[list[_Node]]:
    """Yield the strongly connected components that the roots reach, each after those that it reaches.

    This is Tarjan's algorithm, without recursion.
    """
    lowest: dict[_Node, int] = {}
    finished: set[_Node] = set()
    stack: list[_Node] = []
    path: list[tuple[_Node, int, Iterator[_Node]]] = []

    def enter(node: _Node) -> None:
        lowest[node] = len(stack)
        path.append((node, len(stack), iter(successors(node))))
        stack.append(node)

    for root in roots:
        if root not in lowest:
            enter(root)
        while path:
            node, position, ahead = path[-1]
            for following in ahead:
                if following not in lowest:
                    enter(following)
                    break
                if following not in finished:
                    lowest[node] = min(lowest[node], lowest[following])
            else:
                path.pop()
                if lowest[node] < position:
                    lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[node])
                else:
                    finished.update(stack[position:])
                    yield stack[position:]
                    del stack[position:]


def derived_literals(condition: Condition, derived: Container[int]) -> list[Literal]:
    """Return the condition's literals whose variables are among the derived ones."""
    return [leaf for leaf in leaves(condition) if isinstance(leaf, Literal) and leaf.variable in derived]


def groups(rules: Rules, needed: Iterable[int]) -> list[list[int]]:
    """Return the facts that the needed ones depend on, in groups that derive each other.

    A group reads no later one.
    """
    return list(components(needed, lambda fact: [x.variable for x in derived_literals(rules[fact], rules)]))


def filled_in(condition: Condition, definitions: Mapping[int, Condition]) -> Condition:
    """Return the condition with each defined proposition replaced by its definition."""
    if isinstance(condition, Literal):
        definition = definitions.get(condition.variable)
        return condition if definition is None else definition if condition.positive else negate(definition)
    if isinstance(condition, Comparison):
        return condition
    parts = [filled_in(part, definitions) for part in condition.parts]
    if all(new is old for new, old in zip(parts, condition.parts, strict=True)):
        return condition
    return merged(all_of(parts) if isinstance(condition, And) else any_of(parts))


def fold_constants(rules: Rules, needed: Iterable[int]) -> tuple[dict[int, Condition], dict[int, Condition]]:
    """Return the facts that are TRUE or FALSE in every state, and the rules of the others without them.

    A group's fixed point grows with all else that it reads. So it is least where all that is false, and
    greatest where all that is true.
    """
    constants: dict[int, Condition] = {}
    varying: dict[int, Condition] = {}
    for group in groups(rules, needed):
        bodies = {fact: filled_in(rules[fact], constants) for fact in group}
        sure, possible = (least_fixed_point(bodies, rest) for rest in (lambda _: False, lambda _: True))
        constants.update({fact: TRUE for fact in group if fact in sure})
        constants.update({fact: FALSE for fact in group if fact not in possible})
        varying.update({fact: filled_in(bodies[fact], constants) for fact in group if fact not in constants})
    return constants, varying


def least_fixed_point(rules: Rules, is_true: Callable[[Literal | Comparison], bool]) -> set[int]:
    """Return the facts that follow from rules that negate none of their own facts.

    ``is_true`` judges the rules' other literals and their comparisons.
    """
    found: set[int] = set()
    waiting: defaultdict[int, dict[int, None]] = defaultdict(dict)

    def follows(condition: Condition, head: int) -> bool:
        if isinstance(condition, Literal) and condition.variable in rules:
            waiting[condition.variable][head] = None
            return condition.variable in found
        if isinstance(condition, Literal | Comparison):
            return is_true(condition)
        return (all if isinstance(condition, And) else any)(follows(part, head) for part in condition.parts)

    pending = list(rules)
    while pending:
        fact = pending.pop()
        if fact not in found and follows(rules[fact], fact):
            found.add(fact)
            pending += waiting.pop(fact, ())
    return found
