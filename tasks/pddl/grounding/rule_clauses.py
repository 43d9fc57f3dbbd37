"""Turns rules into actions that add their heads, so that reachability finds their instances by joins."""

from collections.abc import Iterator

from ..syntax import Atom, Formula, Junction, Parameter, Problem, Quantified, Schema, atoms_in, conjuncts_of


def clauses_of(problem: Problem) -> list[Schema]:
    """Return the rules as schemas. A fact follows from a rule exactly when an instance of one of them adds
    it.
    """
    return [
        Schema(rule.head[0], parameters, Junction(True, parts), (Atom(rule.head),), rule.place)
        for rule in problem.rules
        for parameters, parts in _split(problem, rule.parameters, (), rule.body)
    ]


def _split(
    problem: Problem, parameters: tuple[Parameter, ...], beside: tuple[Formula, ...], formula: Formula
) -> Iterator[tuple[tuple[Parameter, ...], tuple[Formula, ...]]]:
    """Yield the parameters and conjuncts of each clause: ``or`` makes several, and ``exists`` more
    parameters.

    ``beside`` are conjuncts that each of them also needs. Only one part of a conjunction is opened, so that
    the clauses do not multiply: one with derived atoms, if there is one.
    """
    parts, taken = conjuncts_of(formula), {parameter.name for parameter in parameters}
    closed = [part for part in parts if _can_open(part, taken)]
    if not closed:
        yield parameters, beside + parts
        return
    chosen = max(closed, key=lambda part: any(atom.key[0] in problem.strata for atom in atoms_in(part)))
    beside += tuple(part for part in parts if part is not chosen)
    if isinstance(chosen, Quantified):
        yield from _split(problem, parameters + chosen.parameters, beside, chosen.body)
    elif isinstance(chosen, Junction):
        for option in chosen.parts:
            yield from _split(problem, parameters, beside, option)


def _can_open(formula: Formula, taken: set[str]) -> bool:
    """Return whether the formula is an ``or``, or an ``exists`` none of whose parameters' names is taken."""
    if isinstance(formula, Quantified) and not taken.isdisjoint(p.name for p in formula.parameters):
        return False
    return isinstance(formula, Junction | Quantified) and not formula.conjunctive
