"""Reads terms (objects, parameters and object fluents), and the atoms and fluents that are made of them.

An object fluent that stands as an argument is replaced by a new parameter, and a ``Lookup`` records that.
So ``(visited (location ?t))`` is read as ``(visited ?location)``. The reader of the condition or the effect
takes the lookups, and quantifies over those parameters: see ``object_fluents``.
"""

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType

from ...inputs.errors import InputError
from ...inputs.places import suggestion
from ..s_expressions import Form, Node, Word, as_word, counted, error_at, place_of, read_number
from ..syntax import Key, Parameter
from .object_fluents import Lookup
from .slips import refuse_infix
from .vocabulary import Signature, Vocabulary

Scope = Mapping[str, Parameter]
"""The parameters that a formula may use, by name."""
NO_SCOPE: Scope = MappingProxyType({})

RELATIONS = ("<", "<=", "=", ">=", ">")
UPDATES = ("assign", "increase", "decrease", "scale-up", "scale-down")
TRAJECTORY_OPERATORS = {
    "always": 1,
    "sometime": 1,
    "at-most-once": 1,
    "sometime-before": 2,
    "sometime-after": 2,
}
"""How many conditions each takes."""
_CONNECTIVES = ("and", "or", "not", "imply", "forall", "exists", "when")
_COUNTING_TIME = ("within", "always-within", "hold-during", "hold-after")
_NOT_LINEAR = ("^", "abs", "sqrt", "exp", "log", "sin", "cos", "tan", "min", "max", "mod")
REFUSALS = {
    "preference": "preference belongs in a goal, a precondition or :constraints, under `and` or `forall`",
    "is-violated": "is-violated can be read only in the metric",
    "#t": "continuous effects (#t) are not supported",
    "?duration": "?duration can be read only in a durative action",
    "oneof": "nondeterministic effects (oneof) are not supported",
    "probabilistic": "probabilistic effects are not supported",
    "total-time": "(total-time) can be read only in the metric",
    **{
        name: f"{name} belongs in (:constraints ...), under `and`, `forall` or `preference` only"
        for name in TRAJECTORY_OPERATORS
    },
    **{name: f"the constraint {name} counts time, and is not supported" for name in _COUNTING_TIME},
    **{name: f"the operator {name} is not linear, and is not supported" for name in _NOT_LINEAR},
}
"""What to say of a keyword that stands where a predicate or a function should."""


def widened(scope: Scope, parameters: Iterable[Parameter]) -> Scope:
    """Return the scope with more parameters, which hide any earlier ones of the same name."""
    return {**scope, **{parameter.name: parameter for parameter in parameters}}


class TermReader:
    """Checks names, numbers of arguments and types against a vocabulary."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self._lookups: dict[Key, Lookup] = {}

    def take_lookups(self) -> list[Lookup]:
        """Return and forget the lookups that were made since the last call, the innermost first."""
        lookups = list(self._lookups.values())
        self._lookups.clear()
        return lookups

    def is_term(self, node: Node) -> bool:
        """Return whether the node stands for an object, and not for a number."""
        if isinstance(node, Form):
            return self.is_object_fluent(node)
        is_numeric = node in self._vocabulary.functions or read_number(node) is not None
        return node in self._vocabulary.objects or not is_numeric

    def is_object_fluent(self, node: Node) -> bool:
        """Return whether the node is an object fluent. One without arguments needs no parentheses."""
        if isinstance(node, Form):
            return node.head in self._vocabulary.object_fluents
        return node in self._vocabulary.object_fluents and node not in self._vocabulary.objects

    def is_undefined(self, node: Node) -> bool:
        """Return whether the node is the keyword ``undefined``."""
        return node == "undefined" and "undefined" not in self._vocabulary.objects

    def term(self, node: Node, scope: Scope) -> str:
        """Return the object or the parameter that the node stands for."""
        if self.is_object_fluent(node):
            return self._look_up(node, scope)
        word = as_word(node, "an object or a parameter")
        if word in scope or word in self._vocabulary.objects:
            return str(word)
        if word.startswith("?"):
            hint = suggestion(word, sorted(scope))
            raise error_at(word, f"undeclared parameter {word.shown}{hint}", "undeclared")
        if self._vocabulary.admits_any_object:
            return str(word)
        hint = suggestion(word, self._vocabulary.objects.values())
        raise error_at(word, f"undeclared object {word.shown}{hint}", "undeclared")

    def object_fluent(self, node: Node, scope: Scope) -> Key:
        """Return the name and the arguments of an object fluent, after checking them
        against its declaration.
        """
        parts = [node] if isinstance(node, Word) else node
        return self.key(node, parts, scope, self._vocabulary.object_fluents, "function")

    def any_value(self, fluent: Key, node: Node, scope: Scope) -> Parameter:
        """Return a new parameter that ranges over the values of an object fluent, and is named after it."""
        vocabulary = self._vocabulary
        taken = self._parameters(scope)
        name = f"?{fluent[0]}"
        while name in taken:
            name += "'"
        types = vocabulary.object_fluents[fluent[0]].values
        return Parameter(
            name, vocabulary.spell_type(types), vocabulary.members(types), types, place_of(node), fluent
        )

    def value_for(self, target: Node, node: Node, scope: Scope) -> str | None:
        """Return the term that the object fluent ``target`` is given, or None for ``undefined``.

        A term that may lie outside the fluent's type is an error.
        """
        if self.is_undefined(node):
            return None
        signature = self._vocabulary.object_fluents[target if isinstance(target, Word) else target.head]
        term = self.term(node, scope)
        parameter = self._parameters(scope).get(term)
        allowed = self._vocabulary.members(signature.values)
        objects = parameter.objects if parameter else self._vocabulary.objects.keys() & {term}
        if any(item not in allowed for item in objects):
            wanted = self._vocabulary.spell_type(signature.values)
            raise error_at(node, f"a value of {signature.spelling} must be of type {wanted}", "argument-type")
        return term

    def _look_up(self, node: Node, scope: Scope) -> str:
        """Return the parameter that stands for the object fluent's value, and record a lookup if
        it is new.
        """
        fluent = self.object_fluent(node, scope)
        if fluent not in self._lookups:
            self._lookups[fluent] = Lookup(fluent, self.any_value(fluent, node, scope), place_of(node))
        return self._lookups[fluent].value.name

    def _parameters(self, scope: Scope) -> Scope:
        """Return the scope with the parameters of the lookups so far."""
        return widened(scope, [lookup.value for lookup in self._lookups.values()]) if self._lookups else scope

    def key(
        self, node: Node, parts: Sequence[Node], scope: Scope, table: Mapping[str, Signature], kind: str
    ) -> Key:
        """Return the atom or the fluent whose name and arguments are ``parts``.

        ``table`` has the declared names of this ``kind``, which is ``predicate`` or ``function``.
        """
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
            raise error_at(node, f"the {kind} {name.shown} takes {takes}, not {len(parts) - 1}", "arity")
        key = (str(name), *[self.term(part, scope) for part in parts[1:]])
        parameters = self._parameters(scope)
        for position, types in enumerate(signature.types, 1):
            if mismatch := self._type_mismatch(key[position], types, parameters):
                self._vocabulary.warn(
                    node, f"argument {position} of {name.shown} {mismatch}", "argument-type"
                )
        return key

    def _type_mismatch(self, term: str, types: tuple[str, ...], scope: Scope) -> str | None:
        """Return the end of a complaint if the term can never have one of the types."""
        vocabulary = self._vocabulary
        if parameter := scope.get(term):
            if not vocabulary.may_overlap(parameter.types, types):
                return (
                    f"is not of type {vocabulary.spell_type(types)}: {term} is of type {parameter.type_name}"
                )
        elif term in vocabulary.objects and term not in vocabulary.members(types):
            return f"is not of type {vocabulary.spell_type(types)}"
        return None

    def _undeclared(self, node: Node, name: Word, table: Mapping[str, Signature], kind: str) -> InputError:
        """Return the error for a name that is not of the expected kind, with what it is or may have meant."""
        vocabulary = self._vocabulary
        if name in vocabulary.object_fluents:
            expected = "a predicate" if kind == "predicate" else "a number"
            return error_at(node, f"the value of {name.shown} is an object, but {expected} is expected")
        if name in vocabulary.predicates or name in vocabulary.functions:
            other = "function" if kind == "predicate" else "predicate"
            return error_at(node, f"{name.shown} is a {other}, but a {kind} is expected")
        if name in REFUSALS:
            return error_at(node, REFUSALS[name], "unsupported")
        if name in (*_CONNECTIVES, *UPDATES, *RELATIONS):
            return error_at(node, f"{name} is not allowed here")
        known = [signature.spelling for signature in table.values()]
        if kind == "function":
            known += [signature.spelling for signature in vocabulary.object_fluents.values()]
        hint = suggestion(name, known) or suggestion(name, (*_CONNECTIVES, *UPDATES))
        return error_at(node, f"undeclared {kind} {name.shown}{hint}", "undeclared")
