"""Reads a domain and a problem into a ``Problem``."""

from collections.abc import Iterator, Sequence

from ...inputs.places import Source, suggestion
from ...numbers import Number
from ..s_expressions import Form, Node, Word, as_form, as_word, error_at, operands, place_of, read_forms
from ..syntax import (
    ALWAYS_TRUE,
    STEP_COUNT,
    Key,
    Objective,
    Problem,
    Schema,
    Update,
    ZeroByDefault,
    fluents_in,
    simple_changes,
)
from .derived_predicates import declare_derived, read_rules, stratify
from .formulas import NO_SCOPE, FormulaReader, join
from .initial_state import read_initial_state
from .slips import refuse_infix, unfenced
from .vocabulary import Signature, Vocabulary, as_name

_SECTIONS = {
    "domain": (
        ":requirements",
        ":types",
        ":constants",
        ":predicates",
        ":functions",
        ":constraints",
        ":derived",
        ":action",
    ),
    "problem": (
        ":domain",
        ":requirements",
        ":objects",
        ":init",
        ":goal",
        ":constraints",
        ":metric",
        ":length",
    ),
}
_REFUSED_SECTIONS = {
    ":durative-action": "durative actions",
    ":process": "processes",
    ":event": "events",
    ":axiom": "the axioms of PDDL 1.2 (write :derived rules instead)",
    ":constraint": "constraints other than (:constraints (always ...))",
    ":task": "hierarchical tasks",
    ":method": "hierarchical tasks",
    ":htn": "hierarchical tasks",
}
_DIRECTIONS = ("minimize", "maximize")
_ACTION_PARTS = (":parameters", ":precondition", ":effect")


def read_problem(first: Source, second: Source, undefined_is_zero: bool = False) -> Problem:
    """The domain and the problem may come in either order."""
    vocabulary = Vocabulary()
    one, other = _definitions(first, vocabulary), _definitions(second, vocabulary)
    domain, problem = one.get("domain"), other.get("problem")
    swapped = not (domain and problem)
    if swapped:
        domain, problem = other.get("domain"), one.get("problem")
    if not (domain and problem):
        kind, culprit = ("domain", other) if "domain" in one else ("problem", one)
        missing = "problem" if kind == "domain" else "domain"
        found = next(iter(culprit.values())).form
        raise error_at(found, f"expected a {missing}, but both files define a {kind}")
    if swapped:
        vocabulary.warn(
            problem.form[1], "the problem was given before the domain; reading them the other way"
        )
    return _Reader(domain, problem, vocabulary).read(undefined_is_zero)


class _Definition:
    """A ``(define ...)`` form, with its sections by keyword."""

    def __init__(self, form: Form) -> None:
        self.form = form
        title = form[1] if len(form) > 1 else form
        if form.head != "define" or not isinstance(title, Form) or title.head not in _SECTIONS:
            raise error_at(form, "expected (define (domain NAME) ...) or (define (problem NAME) ...)")
        self.kind = title.head
        self.name = as_name(operands(title, 1)[0], f"the {self.kind}")
        self._sections: dict[str, list[Form]] = {keyword: [] for keyword in _SECTIONS[self.kind]}
        for node in form[2:]:
            section = as_form(node, "a section")
            if section.head in _REFUSED_SECTIONS:
                raise error_at(section, f"{_REFUSED_SECTIONS[section.head]} are not supported")
            if section.head not in self._sections:
                hint = suggestion(section.head, self._sections)
                raise error_at(section, f"a {self.kind} has no such section{hint}")
            self._sections[section.head].append(section)

    def all(self, keyword: str) -> list[Form]:
        return self._sections[keyword]

    def contents(self, keyword: str) -> list[Node]:
        return [node for section in self.all(keyword) for node in section[1:]]

    def only(self, keyword: str) -> Form | None:
        sections = self.all(keyword)
        if len(sections) > 1:
            raise error_at(sections[1], f"{keyword} is given twice")
        return sections[0] if sections else None


def _definitions(source: Source, vocabulary: Vocabulary) -> dict[str, _Definition]:
    top = read_forms(source, vocabulary.warn)
    forms = [
        node
        for node in unfenced(top, vocabulary.warn)
        if not (isinstance(node, Form) and node.head == "in-package")
    ]
    found: dict[str, _Definition] = {}
    for node in forms:
        if found and (isinstance(node, Word) or node.head != "define"):
            raise error_at(
                node, "text after the end of (define ...): is there a closing parenthesis too many?"
            )
        definition = _Definition(as_form(node, "(define ...)"))
        if found.setdefault(definition.kind, definition) is not definition:
            raise error_at(node, f"the file defines a second {definition.kind}")
    if not found:
        raise error_at(top, "the file is empty: expected (define ...)")
    return found


class _Reader:
    def __init__(self, domain: _Definition, problem: _Definition, vocabulary: Vocabulary) -> None:
        self._domain, self._problem, self._vocabulary = domain, problem, vocabulary
        self._formulas = FormulaReader(vocabulary)

    def read(self, undefined_is_zero: bool) -> Problem:
        domain, problem, vocabulary = self._domain, self._problem, self._vocabulary
        self._declare_names()
        rules = read_rules(domain.all(":derived"), vocabulary)
        schemas = self._schemas()
        atoms, values = read_initial_state(problem.contents(":init"), vocabulary)
        goal = problem.only(":goal")
        if goal is None:
            raise error_at(problem.form, "the problem has no :goal")
        constraints = domain.contents(":constraints") + problem.contents(":constraints")
        return Problem(
            name=problem.name.spelling,
            objects=vocabulary.objects,
            predicates={name: signature.spelling for name, signature in vocabulary.predicates.items()},
            functions={name: signature.spelling for name, signature in vocabulary.functions.items()},
            schemas=schemas,
            atoms=atoms,
            values=values,
            goal=self._formulas.formula(operands(goal, 1)[0], NO_SCOPE),
            always=join(True, [self._formulas.constraint(node, NO_SCOPE) for node in constraints]),
            objective=self._objective(schemas, ZeroByDefault() if undefined_is_zero else values),
            warnings=tuple(vocabulary.warnings.values()),
            definitions=(place_of(domain.form), place_of(problem.form)),
            rules=rules,
            strata=stratify(rules, vocabulary),
            undefined_is_zero=undefined_is_zero,
        )

    def _declare_names(self) -> None:
        domain, problem, vocabulary = self._domain, self._problem, self._vocabulary
        for name in problem.contents(":domain"):
            if as_word(name, "the name of the domain") != domain.name:
                vocabulary.warn(name, f"the problem names another domain than {domain.name.shown}")
        for section in domain.all(":types"):
            vocabulary.declare_types(section[1:])
        for section in domain.all(":constants") + problem.all(":objects"):
            vocabulary.declare_objects(section[1:])
        vocabulary.declare_predicates(domain.contents(":predicates"))
        for section in domain.all(":functions"):
            vocabulary.declare_functions(section[1:])
        declare_derived(domain.all(":derived"), vocabulary)
        if "total-cost" not in vocabulary.functions:
            for word in _words(domain.all(":action")):
                if word == "total-cost":
                    vocabulary.warn(word, "total-cost is not declared under :functions")
                    vocabulary.functions["total-cost"] = Signature(word.spelling, ())

    def _schemas(self) -> dict[str, Schema]:
        schemas: dict[str, Schema] = {}
        for form in self._domain.all(":action"):
            name = as_name(form[1] if len(form) > 1 else form, "the action")
            if name in schemas:
                raise error_at(name, f"the action {name.shown} is defined twice")
            schemas[str(name)] = self._schema(name, _action_parts(form))
        return schemas

    def _schema(self, name: Word, parts: dict[str, Node]) -> Schema:
        declared, precondition, effect = map(parts.get, _ACTION_PARTS)
        parameters = () if declared is None else self._vocabulary.parameters(declared)
        scope = frozenset(parameter.name for parameter in parameters)
        return Schema(
            name.spelling,
            parameters,
            ALWAYS_TRUE if precondition is None else self._formulas.formula(precondition, scope),
            () if effect is None else self._formulas.changes(effect, scope),
            place_of(name),
        )

    def _objective(self, schemas: dict[str, Schema], values: dict[Key, Number]) -> Objective | None:
        metric = self._problem.only(":metric")
        if metric is None:
            return None
        if len(metric) == 2 and isinstance(metric[1], Form) and metric[1].head in _DIRECTIONS:
            self._vocabulary.warn(metric[1], "ignoring the parentheses around the whole metric")
            metric = metric.part([metric[0], *metric[1]])
        refuse_infix(metric)
        direction, written = operands(metric, 2)
        if direction not in _DIRECTIONS:
            raise error_at(direction, "expected minimize or maximize")
        self._formulas.counts_steps = not any(
            isinstance(change, Update) and change.key == ("total-time",)
            for schema in schemas.values()
            for change in simple_changes(schema.changes)
        )
        expression = self._formulas.expression(written, NO_SCOPE)
        for key in fluents_in(expression):
            if key != STEP_COUNT and key not in values:
                complaint = f"the metric reads ({' '.join(key)}), which has no initial value"
                raise error_at(written, f"{complaint} (give it one, or use --undefined zero)")
        return Objective(expression, direction == "maximize", place_of(written))


def _action_parts(form: Form) -> dict[str, Node]:
    parts: dict[str, Node] = {}
    for position in range(2, len(form), 2):
        keyword = as_word(form[position], "one of " + ", ".join(_ACTION_PARTS))
        if keyword not in _ACTION_PARTS:
            raise error_at(keyword, f"an action has no such part{suggestion(keyword, _ACTION_PARTS)}")
        if keyword in parts:
            raise error_at(keyword, f"{keyword} is given twice")
        if position + 1 == len(form):
            raise error_at(keyword, f"nothing follows {keyword}")
        parts[keyword] = form[position + 1]
    return parts


def _words(nodes: Sequence[Node]) -> Iterator[Word]:
    for node in nodes:
        if isinstance(node, Word):
            yield node
        else:
            yield from _words(node)
