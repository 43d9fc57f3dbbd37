"""Expressions, conditions and effects as text for people, in the user's names."""

from collections.abc import Iterable, Mapping, Sequence

from .inputs.errors import InputError
from .inputs.places import excerpt, suggestion
from .linear import ZERO, And, Comparison, Condition, Linear, Literal, NamedVariable
from .numbers import Number, as_text, common_divisor, divide
from .task import Action, Effect, Variable

Names = Sequence[Variable] | Mapping[int, NamedVariable]
"""Whatever gives, for a variable's number, something with its ``name``."""


def plain_name(name: str) -> str:
    """Return the name in lower case, without parentheses and with single spaces, for comparing names."""
    return " ".join(name.lower().replace("(", " ").replace(")", " ").split())


def find_variable(
    variables: Sequence[Variable], name: str, is_proposition: bool | None = None
) -> NamedVariable:
    """Return the variable that a user means by the name, in any letter case and with or without parentheses.

    If a fluent and a proposition share the name and no kind is asked for, the fluent is meant.
    """
    wanted = plain_name(name)
    fitting = [v for v, variable in enumerate(variables) if is_proposition in (None, variable.is_proposition)]
    if found := [v for v in fitting if plain_name(variables[v].name) == wanted]:
        number = min(found, key=lambda v: variables[v].is_proposition)
        return NamedVariable.of(number, variables[number].name)
    kind = {None: "variable", True: "proposition", False: "fluent"}[is_proposition]
    hint = suggestion(f"({wanted})", [variables[v].name for v in fitting])
    rule = "of a PDDL task, only what an action can change is a variable"
    raise InputError(f"the task has no {kind} ({excerpt(wanted)}){hint}; {rule}")


def describe_expression(expression: Linear, variables: Names) -> str:
    """Return the expression as text, such as ``2 (x) - (y) + 1``."""
    return _sum(expression.terms, expression.constant, variables)


def describe_condition(condition: Condition, variables: Names) -> str:
    """Return the condition as text, such as ``(x) >= 3 and [(p) or not (q)]``."""
    if isinstance(condition, Literal):
        return ("" if condition.positive else "not ") + variables[condition.variable].name
    if isinstance(condition, Comparison):
        return _comparison(condition, variables)
    if not condition.parts:
        return "true" if isinstance(condition, And) else "false"
    parts = []
    for part in condition.parts:
        text = describe_condition(part, variables)
        parts.append(text if isinstance(part, Literal | Comparison) else f"[{text}]")
    return (" and " if isinstance(condition, And) else " or ").join(parts)


def describe_item(item: Action | Condition | Linear, variables: Names) -> str:
    """Return an action, a condition or an expression as text."""
    if isinstance(item, Action):
        lines = [
            f"needs    {describe_condition(item.precondition, variables)}",
            f"effects  {describe_effects(item, variables)}",
            f"cost     {describe_expression(item.effect.cost, variables)}",
        ]
        return "\n  ".join([item.name, *lines])
    return (
        describe_expression(item, variables)
        if isinstance(item, Linear)
        else describe_condition(item, variables)
    )


def write_condition(condition: Condition, variables: Names) -> str:
    """Return the condition as PDDL, such as ``(and (open) (>= (+ (* 2 (x)) -3) 0))``."""
    if isinstance(condition, Literal):
        name = variables[condition.variable].name
        return name if condition.positive else f"(not {name})"
    if not isinstance(condition, Comparison):
        parts = [write_condition(part, variables) for part in condition.parts]
        return f"({' '.join(['and' if isinstance(condition, And) else 'or', *parts])})"
    expression = condition.expression
    expression *= divide(
        1, common_divisor([expression.constant, *[weight for _, weight in expression.terms]])
    )
    terms = [f"(* {as_text(weight)} {variables[v].name})" for v, weight in expression.terms]
    return f"({condition.relation} (+ {' '.join(terms)} {as_text(expression.constant)}) 0)"


def describe_effects(action: Action, variables: Names) -> str:
    """Return the action's effects as text, such as ``not (open), (level) += 4; if (level) >= 4: cost 1``.

    The cost that the action always has is left out.
    """
    sentences = [", ".join(_changes(action.effect, variables))]
    for effect in action.conditional:
        changes = _changes(effect, variables)
        if effect.cost != ZERO:
            changes.append(f"cost {describe_expression(effect.cost, variables)}")
        sentences.append(f"if {describe_condition(effect.condition, variables)}: {', '.join(changes)}")
    return "; ".join(filter(None, sentences))


def _changes(effect: Effect, variables: Names) -> list[str]:
    """Return a phrase for each add, delete and numeric change of the effect."""
    changes = [variables[v].name for v in effect.adds] + [f"not {variables[v].name}" for v in effect.deletes]
    for fluent, increment in effect.increments:
        if increment.weight(fluent):
            operator, operand = ":=", increment + Linear.of(fluent)
        elif increment.constant <= 0 and all(weight < 0 for _, weight in increment.terms):
            operator, operand = "-=", -increment
        else:
            operator, operand = "+=", increment
        changes.append(f"{variables[fluent].name} {operator} {describe_expression(operand, variables)}")
    return changes


def _comparison(comparison: Comparison, variables: Names) -> str:
    """Return the comparison as text, with each term on the side where its weight is positive."""
    expression, relation = comparison.expression, str(comparison.relation)
    if all(weight < 0 for _, weight in expression.terms):
        expression, relation = -expression, relation.replace(">", "<")
    left = _sum([(v, w) for v, w in expression.terms if w > 0], 0, variables)
    right = _sum([(v, -w) for v, w in expression.terms if w < 0], -expression.constant, variables)
    return f"{left} {relation} {right}"


def _sum(terms: Iterable[tuple[int, Number]], constant: Number, variables: Names) -> str:
    """Return the terms and the constant as text, joined by plus and minus signs."""
    signed = [
        (w < 0, variables[v].name if abs(w) == 1 else f"{_magnitude(w)} {variables[v].name}")
        for v, w in terms
    ]
    if constant or not signed:
        signed.append((constant < 0, _magnitude(constant)))
    first = ("-" if signed[0][0] else "") + signed[0][1]
    return first + "".join((" - " if negative else " + ") + text for negative, text in signed[1:])


def _magnitude(value: Number) -> str:
    """Return the absolute value as text."""
    return as_text(value).removeprefix("-")
