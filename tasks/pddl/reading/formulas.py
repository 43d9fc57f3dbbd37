"""Reads conditions, numeric expressions and effects, checking every name."""

from collections.abc import Iterator, Mapping
from itertools import chain

from ..s_expressions import (
    Facts,
    Form,
    Node,
    Word,
    as_form,
    error_at,
    operands,
    place_of,
    read_fact,
    read_number,
)
from ..syntax import (
    Atom,
    Change,
    Compare,
    Expression,
    Fluent,
    ForEach,
    Formula,
    Key,
    Operation,
    Same,
    Update,
    When,
    assignment_by,
    conjuncts_of,
    fluents_in,
    join,
    parameters_in,
    quantified,
)
from . import object_fluents
from .slips import refuse_infix
from .terms import REFUSALS, UPDATES, Scope, TermReader, widened
from .vocabulary import Vocabulary

_OPPOSITE = {"<": ">=", "<=": ">", "=": "!=", ">=": "<", ">": "<="}


class FormulaReader:
    """Turns forms into syntax. Negations are moved inwards, down to the atoms and comparisons."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary, self._faults = vocabulary, vocabulary.faults
        self.terms = TermReader(vocabulary)

    def formula(self, node: Node, scope: Scope, positive: bool = True) -> Formula:
        """Return the condition, or its negation if it is not ``positive``."""
        form = as_form(node, "a condition")
        head = form.head
        if isinstance(form, Facts):
            return join(positive, self._facts(form, scope, positive))
        if not form or head in ("and", "or"):
            parts = self._faults.each(form[1:], lambda part: self.formula(part, scope, positive))
            return join((head != "or") == positive, parts)
        if head == "not":
            return self.formula(operands(form, 1)[0], scope, not positive)
        if head == "imply":
            premise, conclusion = operands(form, 2)
            parts = [self.formula(premise, scope, not positive), self.formula(conclusion, scope, positive)]
            return join(not positive, parts)
        if head in ("forall", "exists") and not self.is_atom(form):
            declared, body = operands(form, 2)
            parameters = self._vocabulary.parameters(declared)
            inner = self.formula(body, widened(scope, parameters), positive)
            return quantified((head == "forall") == positive, parameters, inner, place_of(form))
        self.terms.take_lookups()  # an error may have left some behind
        if head in _OPPOSITE:
            test = self._comparison(form, scope, positive)
        else:
            test = Atom(self.atom(form, scope), positive, place_of(form))
        return object_fluents.condition_with_lookups(test, self.terms.take_lookups())

    def _facts(self, facts: Facts, scope: Scope, positive: bool) -> Iterator[Formula]:
        """Yield the conditions in a stretch of a goal that was left as text."""
        for batch in facts.batches():
            if keys := self._vocabulary.plain_keys([fact[1] or "" for fact in batch], is_predicate=True):
                yield from [Atom(key, positive) for key in keys]
            else:
                forms = [read_fact(facts.source, fact) for fact in batch]
                yield from self._faults.each(forms, lambda form: self.formula(form, scope, positive))

    def _comparison(self, form: Form, scope: Scope, positive: bool) -> Formula:
        """Return a numeric comparison, or an equation between objects or object fluents; negated unless
        positive.
        """
        sides, terms, place = two_operands(form), self.terms, place_of(form)
        if form.head == "=" and all(map(terms.is_term, sides)):
            for fluent, other in (sides, sides[::-1]):
                if terms.is_object_fluent(fluent):
                    key = terms.object_fluent(fluent, scope)
                    value = None if terms.is_undefined(other) else terms.term(other, scope)
                    return object_fluents.equation(key, value, positive, place)
            return Same(terms.term(sides[0], scope), terms.term(sides[1], scope), positive, place)
        left, right = (self.expression(side, scope) for side in sides)
        relation = str(form.head) if positive else _OPPOSITE[form.head]
        return Compare(relation, left, right, parameters_in(fluents_in(left, right)), place)

    def expression(self, node: Node, scope: Scope) -> Expression:
        """Return the numeric expression. Nested sums are made flat, and so are nested products."""
        if isinstance(node, Word):
            number = read_number(node)
            return Fluent(self.fluent(node, scope), place_of(node)) if number is None else number
        alone = len(node) == 1 and node.head not in self._vocabulary.functions
        if alone and isinstance(node[0], Word) and (number := read_number(node[0])) is not None:
            self._vocabulary.warn(node, "ignoring the parentheses around a number")
            return number
        if node.head not in ("+", "-", "*", "/"):
            return Fluent(self.fluent(node, scope), place_of(node))
        refuse_infix(node)
        operator, parts = str(node.head), [self.expression(part, scope) for part in node[1:]]
        if operator == "-" and len(parts) == 1:
            parts.insert(0, 0)
        if not parts or (operator == "/" and len(parts) == 1):
            raise error_at(node, f"{operator} takes 2 arguments, not {len(parts)}", "arity")
        flat: list[Expression] = []
        for part in parts:
            if operator in "+*" and isinstance(part, Operation) and part.operator == operator:
                flat += part.operands
            else:
                flat.append(part)
        return Operation(operator, tuple(flat), place_of(node)) if len(flat) > 1 else flat[0]

    def changes(self, node: Node, scope: Scope, precondition: Formula | None = None) -> tuple[Change, ...]:
        """Return the effects in the node.

        Where the action's ``precondition`` fixes the value of an object fluent, an assignment to the fluent
        need delete only that value.
        """
        parts = () if precondition is None else conjuncts_of(precondition)
        fixed = [assignment_by(part.key, True) for part in parts if isinstance(part, Atom) and part.positive]
        return self._changes(node, scope, dict(filter(None, fixed)))

    def _changes(self, node: Node, scope: Scope, known: Mapping[Key, str | None]) -> tuple[Change, ...]:
        """Return the effects in the node. ``known`` has the object fluents' values that the precondition
        fixes.
        """
        form = as_form(node, "an effect")
        if not form or form.head == "and":
            return tuple(chain(*self._faults.each(form[1:], lambda part: self._changes(part, scope, known))))
        if form.head not in ("when", "forall") or self.is_atom(form):
            self.terms.take_lookups()  # an error may have left some behind
            change = self._simple_change(form, scope, known)
            return object_fluents.effect_with_lookups(change, self.terms.take_lookups())
        first, second = two_operands(form)
        if form.head == "when":
            return (When(self.formula(first, scope), self._changes(second, scope, known)),)
        parameters = self._vocabulary.parameters(first)
        hides_a_parameter = any(parameter.name in scope for parameter in parameters)
        inner = self._changes(second, widened(scope, parameters), {} if hides_a_parameter else known)
        return (ForEach(parameters, inner, place_of(form)),)

    def _simple_change(self, form: Form, scope: Scope, known: Mapping[Key, str | None]) -> Change:
        """Return an add, a delete, an update, or an assignment to an object fluent."""
        terms, place = self.terms, place_of(form)
        if form.head == "not":
            return Atom(self.basic_atom(as_form(operands(form, 1)[0], "an atom"), scope), False, place)
        if form.head == "assign" and len(form) == 3 and terms.is_object_fluent(form[1]):
            fluent, new = terms.object_fluent(form[1], scope), terms.value_for(form[1], form[2], scope)
            old = known.get(fluent) or terms.any_value(fluent, form[1], scope)
            return object_fluents.assignment(fluent, old, new, place)
        if form.head not in UPDATES or self.is_atom(form):
            return Atom(self.basic_atom(form, scope), True, place)
        target, value = two_operands(form)
        return _update(form, self.fluent(target, scope), self.expression(value, scope))

    def atom(self, form: Form, scope: Scope) -> Key:
        """Return the predicate and the arguments of the form, after checking them
        against the declarations.
        """
        return self.terms.key(form, form, scope, self._vocabulary.predicates, "predicate")

    def basic_atom(self, form: Form, scope: Scope) -> Key:
        """Return an atom that an effect or the initial state sets. A derived one is an error."""
        if form.head in self._vocabulary.derived:
            name = self._vocabulary.predicates[form.head].spelling
            raise error_at(form, f"{name} is a derived predicate, so only its rules can set it")
        return self.atom(form, scope)

    def fluent(self, node: Node, scope: Scope) -> Key:
        """Return a numeric fluent. One without arguments may be written without parentheses."""
        if isinstance(node, Word) and node not in REFUSALS and not node[0].isalpha():
            raise error_at(node, "expected a number such as 2.5, or a function")
        parts = [node] if isinstance(node, Word) else node
        return self.terms.key(node, parts, scope, self._vocabulary.functions, "function")

    def is_atom(self, form: Form) -> bool:
        """Return whether the form is an atom. A predicate may be named like a keyword: ``(assign ?j ?m)``."""
        return form.head in self._vocabulary.predicates and all(map(self.terms.is_term, form[1:]))


def two_operands(form: Form) -> list[Node]:
    """Return the two operands of the form. If it has others, the error says whether infix is to blame."""
    if len(form) != 3:
        refuse_infix(form)
    return operands(form, 2)


def _update(form: Form, key: Key, value: Expression) -> Update:
    """Return the ``assign``, ``increase``, ``decrease`` or scaling in the form as an assignment or an
    addition.
    """
    place = place_of(form)
    parameters = parameters_in([key, *fluents_in(value)])
    if form.head == "scale-up":
        return Update(True, key, Operation("*", (Fluent(key), value), place), parameters, place, value)
    if form.head == "scale-down":
        inverse = Operation("/", (1, value), place)
        return Update(True, key, Operation("/", (Fluent(key), value), place), parameters, place, inverse)
    if form.head == "decrease":
        value = Operation("-", (0, value), place)
    return Update(form.head == "assign", key, value, parameters, place)
