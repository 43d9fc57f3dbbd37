"""The declarations of a domain and problem, and the conditions, expressions and effects that use them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from fractions import Fraction
from functools import reduce
from itertools import count

from ..formulas import Number, simplest
from .syntax import (
    TOTAL_TIME,
    Atom,
    Change,
    Changes,
    Expression,
    Fact,
    Formula,
    Operation,
    Parameters,
    Same,
    Test,
    junction,
)
from .words import Form, unsupported

Scope = dict[str, str]
"""For each variable as it is written, the name of its own that it has in the syntax."""

_NUMBER = re.compile(r"[-+]?([0-9]{1,1000}\.?[0-9]{0,1000}|\.[0-9]{1,1000})(e[-+]?[0-9]{1,3})?")
_OPPOSITES = {"<": [">="], "<=": [">"], "=": ["<", ">"], ">=": ["<"], ">": ["<="]}
_UPDATES = ("assign", "increase", "decrease", "scale-up", "scale-down")
_KEYWORDS = {"and", "or", "not", "imply", "forall", "exists", "when", *_OPPOSITES, *_UPDATES, *"+-*/"}


def as_number(form: Form) -> Number | None:
    """Return the exact value of a number such as ``-3``, ``0.1`` or ``2.5e-05``, or else None."""
    return simplest(Fraction(form)) if isinstance(form, str) and _NUMBER.fullmatch(form) else None


def similar_names(name: str, declared: Iterable[str]) -> list[str]:
    """Return up to three declared names of which an undeclared one may be a misspelling."""
    return get_close_matches(name, declared, n=3, cutoff=0.7)


def typed_list(forms: Sequence[Form]) -> Iterator[tuple[Form, list[str]]]:
    """Yield each item of a list such as ``a b - truck c``, with its type, or those of its ``either``."""
    items: list[Form] = []
    rest = iter(forms)
    for form in rest:
        if form == "-":
            types = _types(next(rest, []))
        elif isinstance(form, str) and form.startswith("-") and form[1:2].isalpha():
            types = [form[1:]]  # a name cannot start with a hyphen, so this is "- type" without the space
        else:
            items.append(form)
            continue
        yield from ((item, types) for item in items)
        items = []
    yield from ((item, ["object"]) for item in items)


def _types(form: Form) -> list[str]:
    """Return the name of a type, or the names in an ``either``."""
    match form:
        case str():
            return [_name(form)]
        case ["either", *names] if names:
            return [_name(name) for name in names]
    raise unsupported("this type", form)


def _name(form: Form) -> str:
    """Return the form, which must be a word and no variable or keyword."""
    if not isinstance(form, str) or form[0] in "?:-":
        raise unsupported("this name", form)
    return form


class Vocabulary:
    """Knows the types, objects, predicates and functions. Declare them all before reading any formula."""

    def __init__(self) -> None:
        self.predicates: dict[str, int] = {}
        self.functions: dict[str, int] = {}
        self.objects: dict[str, set[str]] = {}
        """The types that each object is declared with."""
        self._parents: dict[str, set[str]] = defaultdict(set)
        self._members: dict[tuple[str, ...], dict[str, None]] = {}
        self._serial = count()

    def declare_types(self, forms: Sequence[Form]) -> None:
        """Note the supertype of each type in a typed list. A type may be given several."""
        for name, parents in typed_list(forms):
            if len(parents) > 1 or (name == "object" and parents != ["object"]):
                raise unsupported("the supertype of this type", name)
            self._parents[_name(name)].update(parents)

    def declare_objects(self, forms: Sequence[Form]) -> None:
        """Note the type of each object in a typed list. An object that is declared twice has both."""
        for name, types in typed_list(forms):
            if len(types) > 1:
                raise unsupported("`either` as the type of an object", name)
            self._refuse_misspelt(types)
            self.objects.setdefault(_name(name), set()).update(types)

    def declare_symbols(self, arities: dict[str, int], forms: Sequence[Form]) -> None:
        """Declare predicates or functions. The types of their arguments have no bearing on the meaning."""
        for form, types in typed_list(forms):
            if isinstance(form, str) or not form or types not in (["object"], ["number"]):
                raise unsupported("this declaration", form)
            name, arity = _name(form[0]), len(list(typed_list(form[1:])))
            if arities.setdefault(name, arity) != arity or name in _KEYWORDS or (name,) == TOTAL_TIME:
                raise unsupported("this declaration", form)
        if arities is self.functions and "object" in forms:
            raise unsupported("a function whose value is an object", list(forms))

    def _refuse_misspelt(self, types: Sequence[str]) -> None:
        """Raise Unsupported for an undeclared type that is like a declared one.

        Any other is a type of its own.
        """
        declared = {"object", *self._parents}.union(*self._parents.values())
        for name in types:
            if name not in declared and similar_names(name, declared):
                raise unsupported("an undeclared type that may be misspelt", name)

    def _objects_of(self, types: Sequence[str]) -> dict[str, None]:
        """Return the objects that have one of the types, or a subtype of one."""
        if tuple(types) not in self._members:
            self._refuse_misspelt(types)
            below = set(types)
            while more := {name for name, parents in self._parents.items() if parents & below} - below:
                below |= more
            fitting = [name for name, own in self.objects.items() if own & below or "object" in below]
            self._members[tuple(types)] = dict.fromkeys(fitting)
        return self._members[tuple(types)]

    def parameters(self, form: Form, scope: Scope) -> tuple[Parameters, Scope]:
        """Return the variables of a typed list, and the scope in which they are bound."""
        if isinstance(form, str):
            raise unsupported("these parameters", form)
        parameters, bound = dict[str, dict[str, None]](), Scope()
        for variable, types in typed_list(form):
            if not isinstance(variable, str) or not variable.startswith("?") or variable in bound:
                raise unsupported("these parameters", form)
            bound[variable] = f"{variable} {next(self._serial)}"
            parameters[bound[variable]] = self._objects_of(types)
        return parameters, scope | bound

    def _argument(self, form: Form, scope: Scope) -> str:
        """Return a declared object as it is, or a bound variable by its own name."""
        if isinstance(form, str) and form in scope:
            return scope[form]
        if isinstance(form, str) and form in self.objects:
            return form
        raise unsupported("an argument that is no declared object or bound variable", form)

    def atom(self, form: Form, arities: dict[str, int], scope: Scope) -> Atom:
        """Return a use of one of the predicates or functions in ``arities``."""
        match form:
            case [str(name), *arguments] if arities.get(name) == len(arguments):
                return (name, *[self._argument(argument, scope) for argument in arguments])
        raise unsupported("this construct or undeclared name", form)

    def _fluent(self, form: Form, scope: Scope) -> Atom:
        """Return a use of a function. One without arguments may be written without parentheses."""
        return self.atom([form] if isinstance(form, str) else form, self.functions, scope)

    def expression(self, form: Form, scope: Scope, in_metric: bool = False) -> Expression:
        """Return a numeric expression. ``(total-time)`` is allowed only ``in_metric``."""
        if (value := as_number(form)) is not None:
            return value
        match form:
            case "total-time" | ["total-time"] if in_metric:
                return TOTAL_TIME
            case ["-", operand]:
                return Operation("-", 0, self.expression(operand, scope, in_metric))
            case ["+" | "-" | "*" | "/" as operator, _, _, *_]:  # more than two are taken from the left
                operands = [self.expression(each, scope, in_metric) for each in form[1:]]
                return reduce(lambda left, right: Operation(str(operator), left, right), operands)
            case [inner] if isinstance(inner, list) or as_number(inner) is not None:  # spare parentheses
                return self.expression(inner, scope, in_metric)
        return self._fluent(form, scope)

    def condition(self, form: Form, scope: Scope, positive: bool = True) -> Formula:
        """Return the condition, or if not ``positive``, its negation."""
        match form:
            case []:
                return junction(positive, [])
            case ["not", inner]:
                return self.condition(inner, scope, not positive)
            case ["and" | "or" as word, *parts]:
                return junction(
                    (word == "and") == positive, [self.condition(p, scope, positive) for p in parts]
                )
            case ["imply", premise, conclusion]:
                return self.condition(["or", ["not", premise], conclusion], scope, positive)
            case ["forall" | "exists" as word, variables, body]:
                parameters, inside = self.parameters(variables, scope)
                return junction(
                    (word == "forall") == positive, [self.condition(body, inside, positive)], parameters
                )
            case ["=", str(left), str(right)] if left in scope or left in self.objects:
                return Same(self._argument(left, scope), self._argument(right, scope), positive)
            case [str(relation), left, right] if relation in _OPPOSITES:
                # A negated comparison is the opposite comparison. So both are false of an undefined value.
                sides = self.expression(left, scope), self.expression(right, scope)
                tests = [_test(each, *sides) for each in ([relation] if positive else _OPPOSITES[relation])]
                return tests[0] if len(tests) == 1 else junction(False, tests)
            case [list(inner)]:  # spare parentheses
                return self.condition(inner, scope, positive)
        return Fact(self.atom(form, self.predicates, scope), positive)

    def effects(self, form: Form, scope: Scope) -> list[Changes]:
        """Return an effect as groups of changes, each with all the ``forall`` and ``when`` around it."""
        match form:
            case []:
                return []
            case ["and", *parts]:
                return _merged([group for part in parts for group in self.effects(part, scope)])
            case ["forall", variables, body]:
                parameters, inside = self.parameters(variables, scope)
                return [
                    Changes(parameters | g.parameters, g.condition, g.changes)
                    for g in self.effects(body, inside)
                ]
            case ["when", test, body]:
                condition = self.condition(test, scope)
                groups = self.effects(body, scope)
                return [
                    Changes(g.parameters, junction(True, [condition, g.condition]), g.changes) for g in groups
                ]
            case ["not", atom]:
                return [_always(Change("delete", self.atom(atom, self.predicates, scope)))]
            case [str(verb), fluent, value] if verb in _UPDATES:
                return [_always(Change(verb, self._fluent(fluent, scope), self.expression(value, scope)))]
            case [list(inner)]:  # spare parentheses
                return self.effects(inner, scope)
        return [_always(Change("add", self.atom(form, self.predicates, scope)))]


def _test(relation: str, left: Expression, right: Expression) -> Formula:
    """Return ``left relation right`` as a comparison with 0."""
    if relation in ("<", "<="):
        return Test(Operation("-", right, left), relation.replace("<", ">"))
    return Test(Operation("-", left, right), relation)


def _always(*changes: Change) -> Changes:
    """Return the changes as a group with no parameters and no condition."""
    return Changes({}, junction(True, []), changes)


def _merged(groups: Sequence[Changes]) -> list[Changes]:
    """Return the groups, with those that have neither parameters nor a condition made into one."""
    plain: list[Change] = []
    others = []
    for group in groups:
        if group == _always(*group.changes):
            plain += group.changes
        else:
            others.append(group)
    return [_always(*plain), *others] if plain else others
