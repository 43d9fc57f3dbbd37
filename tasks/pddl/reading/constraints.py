"""Reads what PDDL 3 adds to conditions: trajectory constraints and preferences.

Both may stand under ``and`` and ``forall``. Those are taken apart, so the result is a flat list in which each
constraint or preference has the parameters of the quantifiers around it.
"""

from collections.abc import Iterator
from dataclasses import replace

from ...inputs.places import suggestion
from ..s_expressions import Form, Node, Word, as_form, error_at, operands, place_of
from ..syntax import ALWAYS_TRUE, Constraint, Formula, Parameter, Preference, join, quantified
from .definitions import keyword_parts
from .formulas import FormulaReader
from .terms import NO_SCOPE, REFUSALS, TRAJECTORY_OPERATORS, Scope, widened
from .vocabulary import Vocabulary, as_name

ANONYMOUS = "anonymous"
"""The name of a preference that is given none, as in VAL."""


class ConstraintReader:
    """Reads goals, preconditions and constraints. ``names`` has the preferences so far, with their words."""

    def __init__(self, vocabulary: Vocabulary, formulas: FormulaReader) -> None:
        self._vocabulary, self._formulas, self._faults = vocabulary, formulas, vocabulary.faults
        self.names: dict[str, Node] = {}

    def condition(self, node: Node, scope: Scope, is_goal: bool) -> tuple[Formula, list[Preference]]:
        """Return the hard part of a goal or a precondition, and its preferences."""
        if isinstance(node, Word) or not self._has_preferences(node):
            return self._formulas.formula(node, scope), []
        if node.head == "preference":
            name, body = self._named(node)
            if is_goal and self._has_trajectory_operator(body):
                constraints = tuple(self._trajectory(body, scope))
            else:
                constraints = (
                    Constraint("at end", (self._formulas.formula(body, scope),), (), place_of(node)),
                )
            return ALWAYS_TRUE, [Preference(name, (), constraints, place_of(node))]
        if node.head == "and":
            parts = self._faults.each(node[1:], lambda part: self.condition(part, scope, is_goal))
            return join(True, [hard for hard, _ in parts]), [p for _, soft in parts for p in soft]
        parameters, inner_scope, body = self._opened(node, scope)
        hard, soft = self.condition(body, inner_scope, is_goal)
        if hard != ALWAYS_TRUE:
            hard = quantified(True, parameters, hard, place_of(node))
        return hard, [replace(p, parameters=parameters + p.parameters) for p in soft]

    def constraints(self, node: Node, scope: Scope = NO_SCOPE) -> list[Constraint | Preference]:
        """Return the hard constraints and the preferences in a part of ``:constraints``."""
        form = as_form(node, "a constraint")
        if not form or form.head == "and":
            parts = self._faults.each(form[1:], lambda part: self.constraints(part, scope))
            return [item for part in parts for item in part]
        if form.head == "forall":
            parameters, inner_scope, body = self._opened(form, scope)
            return [
                replace(c, parameters=parameters + c.parameters) for c in self.constraints(body, inner_scope)
            ]
        if form.head == "preference":
            name, body = self._named(form)
            return [Preference(name, (), tuple(self._trajectory(body, scope)), place_of(form))]
        if form[:2] == ["at", "end"] and len(form) == 3:
            operator, conditions = "at end", form[2:]
        elif form.head in TRAJECTORY_OPERATORS:
            operator, conditions = str(form.head), operands(form, TRAJECTORY_OPERATORS[form.head])
        elif form.head in REFUSALS:
            raise error_at(form, REFUSALS[form.head], "unsupported")
        else:
            hint = suggestion(form.head, TRAJECTORY_OPERATORS)
            raise error_at(form, f"expected a constraint such as (always ...) or (at end ...){hint}")
        formulas = tuple([self._formulas.formula(condition, scope) for condition in conditions])
        return [Constraint(operator, formulas, (), place_of(form))]

    def state_constraint(self, section: Form) -> Constraint:
        """Return ENHSP's ``(:constraint NAME :parameters (...) :condition ...)`` as an ``always``."""
        if len(section) < 2 or isinstance(section[1], Form):
            raise error_at(section, "expected (:constraint NAME :condition ...) (did you mean :constraints?)")
        as_name(section[1], "the constraint")
        parts = keyword_parts(section, (":parameters", ":condition"), "a constraint")
        if ":condition" not in parts:
            raise error_at(section, "the constraint has no :condition")
        parameters = self._vocabulary.parameters(parts[":parameters"]) if ":parameters" in parts else ()
        condition = self._formulas.formula(parts[":condition"], widened(NO_SCOPE, parameters))
        return Constraint("always", (condition,), parameters, place_of(section))

    def _trajectory(self, node: Node, scope: Scope) -> Iterator[Constraint]:
        """Yield the constraints in the body of a preference."""
        for item in self.constraints(node, scope):
            if isinstance(item, Preference):
                raise item.place.error("a preference cannot stand inside another")
            yield item

    def _opened(self, form: Form, scope: Scope) -> tuple[tuple[Parameter, ...], Scope, Node]:
        """Return the parameters of a ``forall``, the scope inside it, and its body."""
        declared, body = operands(form, 2)
        parameters = self._vocabulary.parameters(declared)
        return parameters, widened(scope, parameters), body

    def _named(self, form: Form) -> tuple[str, Node]:
        """Return the name and the body of a preference, and note the name."""
        if len(form) == 2:
            self.names.setdefault(ANONYMOUS, form)
            return ANONYMOUS, form[1]
        written, body = operands(form, 2)
        name = as_name(written, "the preference")
        self.names.setdefault(str(name), name)
        return str(name), body

    def _has_preferences(self, form: Form) -> bool:
        """Return whether a preference stands under the form's ``and`` and ``forall``."""
        return any(
            part.head == "preference" and not self._formulas.is_atom(part) for part in _conjuncts(form)
        )

    def _has_trajectory_operator(self, node: Node) -> bool:
        """Return whether ``sometime``, ``at end`` or the like stands under the node's
        ``and`` and ``forall``.
        """
        return any(
            (part.head in TRAJECTORY_OPERATORS or part[:2] == ["at", "end"])
            and not self._formulas.is_atom(part)
            for part in _conjuncts(node)
        )


def _conjuncts(node: Node) -> Iterator[Form]:
    """Yield the forms that stand under the node's ``and`` and ``forall``."""
    pending = [node]
    for part in pending:
        if isinstance(part, Form):
            if part.head == "and":
                pending += part[1:]
            elif part.head == "forall":
                pending += part[2:]
            else:
                yield part
