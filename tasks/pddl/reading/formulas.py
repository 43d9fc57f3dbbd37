"""Reads conditions, numeric expressions and effects, checking every name."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from ...inputs.errors import InputError
from ...inputs.places import suggestion
from ..s_expressions import (
    Facts,
    Form,
    Node,
    Word,
    as_form,
    as_word,
    counted,
    error_at,
    operands,
    place_of,
    read_fact,
    read_number,
)
from ..syntax import (
    STEP_COUNT,
    Atom,
    Change,
    Compare,
    Expression,
    Fluent,
    ForEach,
    Formula,
    Junction,
    Key,
    Operation,
    Parameter,
    Quantified,
    Same,
    Update,
    When,
    fluents_in,
)
from .slips import refuse_infix
from .vocabulary import Signature, Vocabulary

Scope = frozenset[str]
NO_SCOPE: Scope = frozenset()

_OPPOSITE = {"<": ">=", "<=": ">", "=": "!=", ">=": "<", ">": "<="}
_UPDATES = ("assign", "increase", "decrease", "scale-up", "scale-down")
_CONNECTIVES = ("and", "or", "not", "imply", "forall", "exists", "when")
_OTHER_CONSTRAINTS = (
    *("sometime", "within", "at-most-once", "sometime-after", "sometime-before"),
    *("always-within", "hold-during", "hold-after"),
)
_NOT_LINEAR = ("^", "abs", "sqrt", "exp", "log", "sin", "cos", "tan", "min", "max", "mod")
_REFUSALS = {
    "preference": "preferences are not supported",
    "is-violated": "preferences are not supported",
    "#t": "continuous change (#t) belongs to processes and durative actions, which are not supported",
    "?duration": "durative actions are not supported",
    "oneof": "nondeterministic effects (oneof) are not supported",
    "probabilistic": "probabilistic effects are not supported",
    "always": "always belongs at the top of (:constraints ...)",
    "total-time": "(total-time) can be read only in the metric",
    **{name: f"the constraint {name} is not supported, only always" for name in _OTHER_CONSTRAINTS},
    **{name: f"the operator {name} is not linear, and is not supported" for name in _NOT_LINEAR},
}


class FormulaReader:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self.counts_steps = False
        """Whether ``(total-time)`` now stands for the number of steps."""

    def formula(self, node: Node, scope: Scope, positive: bool = True) -> Formula:
        """The condition, or its negation."""
        form = as_form(node, "a condition")
        head = form.head
        if not form or head in ("and", "or"):
            if isinstance(form, Facts):
                return join(positive, self._facts(form, scope, positive))
            return join(
                (head != "or") == positive, [self.formula(part, scope, positive) for part in form[1:]]
            )
        if head == "not":
            return self.formula(operands(form, 1)[0], scope, not positive)
        if head == "imply":
            premise, conclusion = operands(form, 2)
            parts = [self.formula(premise, scope, not positive), self.formula(conclusion, scope, positive)]
            return join(not positive, parts)
        if head in ("forall", "exists") and not self._is_atom(form):
            declared, body = operands(form, 2)
            parameters = self._vocabulary.parameters(declared)
            inner = self.formula(body, scope | {p.name for p in parameters}, positive)
            return _quantified((head == "forall") == positive, parameters, inner, form)
        if head in _OPPOSITE:
            return self._comparison(form, scope, positive)
        return Atom(self.atom(form, scope), positive)

    def _facts(self, facts: Facts, scope: Scope, positive: bool) -> Iterator[Formula]:
        for batch in facts.batches():
            if keys := self._vocabulary.plain_keys([fact[1] or "" for fact in batch], is_predicate=True):
                yield from [Atom(key, positive) for key in keys]
            else:
                yield from [self.formula(read_fact(facts.source, fact), scope, positive) for fact in batch]

    def _comparison(self, form: Form, scope: Scope, positive: bool) -> Formula:
        sides = two_operands(form)
        if form.head == "=" and all(map(self._is_term, sides)):
            return Same(self._term(sides[0], scope), self._term(sides[1], scope), positive)
        left, right = (self.expression(side, scope) for side in sides)
        relation = str(form.head) if positive else _OPPOSITE[form.head]
        return Compare(relation, left, right, _parameters(fluents_in(left, right)))

    def constraint(self, node: Node, scope: Scope) -> Formula:
        """What must hold in every state."""
        form = as_form(node, "a constraint")
        if not form or form.head == "and":
            return join(True, [self.constraint(part, scope) for part in form[1:]])
        if form.head == "always":
            return self.formula(operands(form, 1)[0], scope)
        if form.head == "forall":
            declared, body = operands(form, 2)
            parameters = self._vocabulary.parameters(declared)
            inner = self.constraint(body, scope | {p.name for p in parameters})
            return _quantified(True, parameters, inner, form)
        if form[:2] == ["at", "end"]:
            raise error_at(form, "the constraint at end is not supported, only always")
        raise error_at(form, _REFUSALS.get(form.head, "expected a constraint of the form (always ...)"))

    def expression(self, node: Node, scope: Scope) -> Expression:
        if isinstance(node, Word):
            number = read_number(node)
            return Fluent(self.fluent(node, scope)) if number is None else number
        alone = len(node) == 1 and node.head not in self._vocabulary.functions
        if alone and isinstance(node[0], Word) and (number := read_number(node[0])) is not None:
            self._vocabulary.warn(node, "ignoring the parentheses around a number")
            return number
        if node.head not in ("+", "-", "*", "/"):
            return Fluent(self.fluent(node, scope))
        refuse_infix(node)
        operator, parts = str(node.head), [self.expression(part, scope) for part in node[1:]]
        if operator == "-" and len(parts) == 1:
            parts.insert(0, 0)
        if not parts or (operator == "/" and len(parts) == 1):
            raise error_at(node, f"{operator} takes 2 arguments, not {len(parts)}")
        flat: list[Expression] = []
        for part in parts:
            nested = operator in "+*" and isinstance(part, Operation) and part.operator == operator
            flat += part.operands if nested and isinstance(part, Operation) else [part]
        return Operation(operator, tuple(flat), place_of(node)) if len(flat) > 1 else flat[0]

    def changes(self, node: Node, scope: Scope) -> tuple[Change, ...]:
        form = as_form(node, "an effect")
        head = form.head
        if not form or head == "and":
            return tuple([change for part in form[1:] for change in self.changes(part, scope)])
        if head == "not":
            return (Atom(self.basic_atom(as_form(operands(form, 1)[0], "an atom"), scope), False),)
        if self._is_atom(form) or head not in ("when", "forall", *_UPDATES):
            return (Atom(self.basic_atom(form, scope)),)
        first, second = two_operands(form)
        if head == "when":
            return (When(self.formula(first, scope), self.changes(second, scope)),)
        if head == "forall":
            parameters = self._vocabulary.parameters(first)
            inner = self.changes(second, scope | {p.name for p in parameters})
            return (ForEach(parameters, inner, place_of(form)),)
        return (_update(form, self.fluent(first, scope), self.expression(second, scope)),)

    def atom(self, form: Form, scope: Scope) -> Key:
        return self._key(form, form, scope, self._vocabulary.predicates, "predicate")

    def basic_atom(self, form: Form, scope: Scope) -> Key:
        """An atom that an effect or the initial state sets."""
        if form.head in self._vocabulary.derived:
            name = self._vocabulary.predicates[form.head].spelling
            raise error_at(form, f"{name} is a derived predicate, so only its rules can set it")
        return self.atom(form, scope)

    def fluent(self, node: Node, scope: Scope) -> Key:
        """A function without arguments may be written without parentheses."""
        parts = [node] if isinstance(node, Word) else node
        if self.counts_steps and parts == ["total-time"]:
            return STEP_COUNT
        if isinstance(node, Word) and node not in _REFUSALS and not node[0].isalpha():
            raise error_at(node, "expected a number such as 2.5, or a function")
        return self._key(node, parts, scope, self._vocabulary.functions, "function")

    def _key(
        self, node: Node, parts: Sequence[Node], scope: Scope, table: Mapping[str, Signature], kind: str
    ) -> Key:
        signature = table.get(parts[0]) if parts and isinstance(parts[0], Word) else None
        if signature is None or len(parts) - 1 != len(signature.types):
            refuse_infix(node)
        if kind == "predicate" and len(parts) > 1 and all(isinstance(part, Form) for part in parts):
            raise error_at(node, "expected the name of a predicate: is `and` missing?")
        name = as_word(parts[0] if parts else node, f"the name of a {kind}")
        if signature is None:
            raise self._undeclared(node, name, table, kind)
        if len(parts) - 1 != len(signature.types):
            takes = counted(len(signature.types), "argument")
            raise error_at(node, f"the {kind} {name.shown} takes {takes}, not {len(parts) - 1}")
        key = (str(name), *[self._term(part, scope) for part in parts[1:]])
        for position, types in enumerate(signature.types, 1):
            if key[position] not in self._vocabulary.members(types) and key[position] not in scope:
                wanted = self._vocabulary.spell_type(types)
                self._vocabulary.warn(node, f"argument {position} of {name.shown} is not of type {wanted}")
        return key

    def _undeclared(self, node: Node, name: Word, table: Mapping[str, Signature], kind: str) -> InputError:
        vocabulary = self._vocabulary
        if name in vocabulary.predicates or name in vocabulary.functions:
            other = "function" if kind == "predicate" else "predicate"
            return error_at(node, f"{name.shown} is a {other}, but a {kind} is expected")
        if name in _REFUSALS:
            return error_at(node, _REFUSALS[name])
        if name in (*_CONNECTIVES, *_UPDATES, *_OPPOSITE):
            return error_at(node, f"{name} is not allowed here")
        known = [signature.spelling for signature in table.values()]
        hint = suggestion(name, known) or suggestion(name, (*_CONNECTIVES, *_UPDATES))
        return error_at(node, f"undeclared {kind} {name.shown}{hint}")

    def _term(self, node: Node, scope: Scope) -> str:
        word = as_word(node, "an object or a parameter")
        if word in scope or word in self._vocabulary.objects:
            return str(word)
        if word.startswith("?"):
            raise error_at(word, f"undeclared parameter {word.shown}{suggestion(word, sorted(scope))}")
        raise error_at(
            word, f"undeclared object {word.shown}{suggestion(word, self._vocabulary.objects.values())}"
        )

    def _is_term(self, node: Node) -> bool:
        if isinstance(node, Form):
            return False
        is_numeric = node in self._vocabulary.functions or read_number(node) is not None
        return node in self._vocabulary.objects or not is_numeric

    def _is_atom(self, form: Form) -> bool:
        """A predicate may be named like a keyword, as in ``(assign ?job ?machine)``."""
        return form.head in self._vocabulary.predicates and all(map(self._is_term, form[1:]))


def two_operands(form: Form) -> list[Node]:
    if len(form) != 3:
        refuse_infix(form)
    return operands(form, 2)


def join(conjunctive: bool, parts: Iterable[Formula]) -> Formula:
    flat: list[Formula] = []
    for part in parts:
        flat += part.parts if isinstance(part, Junction) and part.conjunctive == conjunctive else [part]
    return flat[0] if len(flat) == 1 else Junction(conjunctive, tuple(flat))


def _quantified(conjunctive: bool, parameters: tuple[Parameter, ...], body: Formula, form: Form) -> Formula:
    """Merges nested quantifiers of one kind, so that their size is known before they are expanded."""
    names = {parameter.name for parameter in parameters}
    if (
        isinstance(body, Quantified)
        and body.conjunctive == conjunctive
        and names.isdisjoint(parameter.name for parameter in body.parameters)
    ):
        return Quantified(conjunctive, parameters + body.parameters, body.body, place_of(form))
    return Quantified(conjunctive, parameters, body, place_of(form))


def _update(form: Form, key: Key, value: Expression) -> Update:
    if form.head == "decrease":
        value = Operation("-", (0, value), place_of(form))
    elif form.head.startswith("scale"):
        value = Operation("*" if form.head == "scale-up" else "/", (Fluent(key), value), place_of(form))
    return Update(
        form.head not in ("increase", "decrease"), key, value, _parameters([key, *fluents_in(value)])
    )


def _parameters(keys: Iterable[Key]) -> tuple[str, ...]:
    return tuple({name: None for key in keys for name in key if name.startswith("?")})
