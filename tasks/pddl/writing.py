"""Writes lifted syntax back as PDDL, for messages and names."""

from ..numbers import as_text
from .syntax import (
    Atom,
    Binding,
    Compare,
    Constraint,
    Expression,
    Fluent,
    Formula,
    Junction,
    Operation,
    Problem,
    Quantified,
    Same,
    bound,
    conjuncts_of,
    join,
)


def write(problem: Problem, node: Formula | Expression, binding: Binding) -> str:
    """Return the formula or the expression as PDDL, with the binding's objects in place of parameters."""
    match node:
        case Fluent(key):
            return problem.spell_fluent(bound(key, binding))
        case Atom(key, positive):
            return _signed(problem.spell_atom(bound(key, binding)), positive)
        case Same(left, right, positive):
            return _signed(problem.spell("=", bound((left, right), binding)), positive)
        case Compare(relation, left, right):
            sides = f"{write(problem, left, binding)} {write(problem, right, binding)}"
            return _signed(f"({relation.lstrip('!')} {sides})", relation != "!=")
        case Operation(operator, operands):
            return f"({' '.join([operator, *[write(problem, part, binding) for part in operands]])})"
        case Junction(conjunctive, parts):
            written = [write(problem, part, binding) for part in parts]
            return f"({' '.join(['and' if conjunctive else 'or', *written])})"
        case Quantified():
            return _quantifier(problem, node, binding)
    return as_text(node)


def write_constraint(problem: Problem, constraint: Constraint, binding: Binding) -> str:
    """Return one instance of a trajectory constraint as PDDL."""
    return f"({' '.join([constraint.operator, *[write(problem, f, binding) for f in constraint.formulas]])})"


def _quantifier(problem: Problem, node: Quantified, binding: Binding) -> str:
    """Return the quantifier as PDDL. A parameter that stands for an object fluent is written
    as that fluent.
    """
    inner, declared = dict(binding), []
    for parameter in node.parameters:
        if parameter.stands_for is None:
            inner[parameter.name] = parameter.name
            declared.append(f"{parameter.name} - {parameter.type_name}")
        else:
            inner[parameter.name] = problem.spell_fluent(bound(parameter.stands_for, inner))
    body = node.body
    if len(declared) < len(node.parameters):
        body = join(True, conjuncts_of(body)[1:])  # without the first part, which looks the value up
    if not declared:
        return write(problem, body, inner)
    return (
        f"({'forall' if node.conjunctive else 'exists'} ({' '.join(declared)}) {write(problem, body, inner)})"
    )


def _signed(text: str, positive: bool) -> str:
    """Return the text, inside ``(not ...)`` unless it is positive."""
    return text if positive else f"(not {text})"
