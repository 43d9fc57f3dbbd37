"""Reads a domain and a problem into a ``Problem``."""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from ...inputs.files import tidy
from ...inputs.places import Source
from ..s_expressions import Form, Node, Word, as_word, error_at, operands, place_of, read_forms
from ..syntax import (
    ALWAYS_TRUE,
    STEP_COUNT,
    VIOLATIONS,
    Constraint,
    Fluent,
    Formula,
    Key,
    Objective,
    Operation,
    Preference,
    Problem,
    Schema,
    Update,
    ZeroByDefault,
    defined_atom,
    join,
    quantified,
    simple_changes,
    value_atom,
)
from .constraints import ANONYMOUS, ConstraintReader
from .definitions import Definition, domain_and_problem, keyword_parts, read_definitions
from .derived_predicates import declare_derived, read_rules, stratify
from .durative import read_timeline, split_timed_facts
from .faults import Fault, Faults
from .formulas import FormulaReader
from .initial_state import read_initial_state
from .metric import MetricReader
from .terms import NO_SCOPE, widened
from .vocabulary import Signature, Vocabulary, as_name

_ACTION_PARTS = (":parameters", ":precondition", ":effect")
_EMPTY_PROBLEM = Source("", "(define (problem none) (:goal (and)))")
_SAFETY_OPERATORS = ("at-most-once", "sometime-before")
"""Beside ``always``, the constraints that only forbid steps, and ask for nothing to be achieved."""


def read_problem(first: Source, second: Source, undefined_is_zero: bool = False) -> Problem:
    """Return the problem of two files, which may come in either order. Raise the first InputError."""
    vocabulary = Vocabulary()
    return _Reader(*domain_and_problem(first, second, vocabulary.faults), vocabulary).read(undefined_is_zero)


@dataclass(frozen=True)
class Survey:
    """All the faults of a domain and a problem, in the order found, and what could be read in spite of them.

    ``problem`` lacks the parts that have errors. It is None if the files could not be split into sections.
    """

    problem: Problem | None
    faults: list[Fault]
    vocabulary: Vocabulary


def survey(first: Source, second: Source | None, undefined_is_zero: bool = False) -> Survey:
    """Read as ``read_problem`` does, but go on after errors.

    A domain alone is given a problem with no objects, no facts and a goal that is true.
    """
    vocabulary = Vocabulary(Faults(goes_on=True))
    faults, problem = vocabulary.faults, None
    with faults.recovering():
        if second is None:
            found = read_definitions(first, faults)
            if "domain" not in found:
                raise error_at(found["problem"].form, "expected a domain, but the file defines a problem")
            vocabulary.admits_any_object = "problem" not in found
            found = read_definitions(_EMPTY_PROBLEM, faults) | found
            definitions = found["domain"], found["problem"]
        else:
            definitions = domain_and_problem(first, second, faults)
        problem = _Reader(*definitions, vocabulary).read(undefined_is_zero)
    return Survey(problem, faults.found, vocabulary)


def read_condition(problem: Problem, text: str) -> tuple[Formula, tuple[str, ...]]:
    """Return the PDDL condition in the text, which may use the problem's names, and the warnings about it."""
    vocabulary = Vocabulary()
    domain, instance = (place.source for place in problem.definitions)
    _Reader(*domain_and_problem(domain, instance, vocabulary.faults), vocabulary).declare_names()
    vocabulary.faults = faults = Faults()
    top = read_forms(Source("condition", tidy(text)), faults.warn)
    if len(top) != 1:
        raise error_at(
            top[1] if top else top, "expected one condition in parentheses, such as (at truck depot)"
        )
    return FormulaReader(vocabulary).formula(top[0], NO_SCOPE), faults.warnings()


def with_goal(problem: Problem, text: str) -> Problem:
    """Return the problem with the PDDL condition in the text as its only aim.

    It loses its goal, its metric, its preferences, and the constraints that ask for something to be achieved.
    """
    goal, warnings = read_condition(problem, text)
    return replace(
        problem,
        goal=goal,
        objective=None,
        preferences=(),
        constraints=tuple([c for c in problem.constraints if c.operator in _SAFETY_OPERATORS]),
        warnings=(*problem.warnings, *warnings),
        edits=(*problem.edits, f"goal {text}"),
    )


class _Reader:
    """Reads the sections of a domain and a problem, in the order in which they depend on each other."""

    def __init__(self, domain: Definition, problem: Definition, vocabulary: Vocabulary) -> None:
        self._domain, self._problem, self._vocabulary = domain, problem, vocabulary
        self._faults = vocabulary.faults
        self._formulas = FormulaReader(vocabulary)
        self._conditions = ConstraintReader(vocabulary, self._formulas)

    def read(self, undefined_is_zero: bool) -> Problem:
        """Return the problem that the two definitions describe."""
        domain, problem, vocabulary = self._domain, self._problem, self._vocabulary
        self.declare_names()
        rules = read_rules(domain.all(":derived"), vocabulary)
        facts, timed_facts = split_timed_facts(problem.contents(":init"))
        time, schemas = read_timeline(
            domain.all(":durative-action"), timed_facts, self._schemas(), vocabulary
        )
        atoms, values = read_initial_state(facts, vocabulary)
        goal, soft_goals = self._goal()
        constraints, preferences = self._constraints()
        objective, strata = None, {}
        with self._faults.recovering():
            objective = self._objective(schemas.values(), ZeroByDefault() if undefined_is_zero else values)
        with self._faults.recovering():
            strata = stratify(rules, vocabulary)
        return Problem(
            name=problem.name.spelling,
            objects=vocabulary.objects,
            predicates=self._predicates(),
            functions={name: signature.spelling for name, signature in vocabulary.functions.items()},
            schemas=schemas,
            atoms=atoms,
            values=values,
            goal=join(True, [goal, *_conditions_of(constraints, "at end")]),
            always=join(True, _conditions_of(constraints, "always")),
            objective=objective,
            warnings=self._faults.warnings(),
            definitions=(place_of(domain.form), place_of(problem.form)),
            rules=rules,
            strata=strata,
            undefined_is_zero=undefined_is_zero,
            constraints=tuple([c for c in constraints if c.operator not in ("at end", "always")]),
            preferences=(*soft_goals, *preferences),
            time=time,
        )

    def declare_names(self) -> None:
        """Put the declared types, objects, predicates and functions into the vocabulary."""
        domain, problem, vocabulary, each = self._domain, self._problem, self._vocabulary, self._faults.each
        for name in each(problem.contents(":domain"), lambda node: as_word(node, "the name of the domain")):
            if name != domain.name:
                vocabulary.warn(name, f"the problem names another domain than {domain.name.shown}")
        each(domain.all(":types"), lambda section: vocabulary.declare_types(section[1:]))
        objects = domain.all(":constants") + problem.all(":objects")
        each(objects, lambda section: vocabulary.declare_objects(section[1:]))
        vocabulary.declare_predicates(domain.contents(":predicates"))
        each(domain.all(":functions"), lambda section: vocabulary.declare_functions(section[1:]))
        declare_derived(domain.all(":derived"), vocabulary)
        if "total-cost" not in vocabulary.functions:
            for word in _words(domain.all(":action") + domain.all(":durative-action")):
                if word == "total-cost":
                    vocabulary.warn(word, "total-cost is not declared under :functions")
                    vocabulary.functions["total-cost"] = Signature(word.spelling, ())
                    break

    def _predicates(self) -> dict[str, str]:
        """Return the spelling of each predicate, those that stand for object fluents included."""
        spellings = {name: signature.spelling for name, signature in self._vocabulary.predicates.items()}
        for name, signature in self._vocabulary.object_fluents.items():
            spellings[value_atom((name,), "")[0]] = spellings[defined_atom((name,))[0]] = signature.spelling
        return spellings

    def _schemas(self) -> dict[str, Schema]:
        """Return the domain's ``:action`` sections as schemas, by their names in lower case."""
        schemas: dict[str, Schema] = {}
        for form in self._domain.all(":action"):
            with self._faults.recovering():
                name = as_name(form[1] if len(form) > 1 else form, "the action")
                if name in schemas:
                    raise error_at(name, f"the action {name.shown} is defined twice")
                schemas[str(name)] = self._schema(name, keyword_parts(form, _ACTION_PARTS, "an action"))
        return schemas

    def _schema(self, name: Word, parts: dict[str, Node]) -> Schema:
        """Return the schema of an action, given what follows each of its keywords."""
        declared, condition, effect = map(parts.get, _ACTION_PARTS)
        parameters = () if declared is None else self._vocabulary.parameters(declared)
        scope = widened(NO_SCOPE, parameters)
        schema = Schema(name.spelling, parameters, ALWAYS_TRUE, (), place_of(name))
        if condition is not None:
            with self._faults.recovering():
                precondition, preferences = self._conditions.condition(condition, scope, is_goal=False)
                schema = replace(schema, precondition=precondition, preferences=tuple(preferences))
        if effect is not None:
            with self._faults.recovering():
                schema = replace(schema, changes=self._formulas.changes(effect, scope, schema.precondition))
        return schema

    def _goal(self) -> tuple[Formula, list[Preference]]:
        """Return the hard part of the problem's goal, and the preferences in it."""
        with self._faults.recovering():
            goal = self._problem.only(":goal")
            if goal is None:
                raise error_at(self._problem.form, "the problem has no :goal")
            return self._conditions.condition(operands(goal, 1)[0], NO_SCOPE, is_goal=True)
        return ALWAYS_TRUE, []

    def _constraints(self) -> tuple[list[Constraint], list[Preference]]:
        """Return the hard constraints of both files, and the preferences among their constraints."""
        found: list[Constraint | Preference] = []
        for definition in (self._domain, self._problem):
            for items in self._faults.each(definition.contents(":constraints"), self._conditions.constraints):
                found += items
            found += self._faults.each(definition.all(":constraint"), self._conditions.state_constraint)
        return [c for c in found if isinstance(c, Constraint)], [
            p for p in found if isinstance(p, Preference)
        ]

    def _objective(self, schemas: Iterable[Schema], defined: Container[Key]) -> Objective | None:
        """Return the problem's metric, or None if each step simply costs 1.

        Preferences without a name count even where there is no ``:metric``.
        """
        metric, preferences = self._problem.only(":metric"), self._conditions.names
        if metric is None and ANONYMOUS in preferences:
            place = place_of(preferences[ANONYMOUS])
            return Objective(
                Operation("+", (Fluent(STEP_COUNT), Fluent((VIOLATIONS, ANONYMOUS))), place), False, place
            )
        if metric is None:
            if preferences and not self._vocabulary.admits_any_object:
                first = next(iter(preferences.values()))
                self._vocabulary.warn(first, "the problem has no :metric, so its preferences have no effect")
            return None
        counts_steps = not any(
            isinstance(change, Update) and change.key == ("total-time",)
            for schema in schemas
            for change in simple_changes(schema.changes)
        )
        return MetricReader(self._vocabulary, preferences, counts_steps).objective(metric, defined)


def _conditions_of(constraints: Iterable[Constraint], operator: str) -> Iterator[Formula]:
    """Yield the condition of each constraint with this operator, under ``forall`` for its parameters."""
    for constraint in constraints:
        if constraint.operator == operator:
            condition = constraint.formulas[0]
            for parameter in reversed(constraint.parameters):
                condition = quantified(True, (parameter,), condition, constraint.place)
            yield condition


def _words(nodes: Sequence[Node]) -> Iterator[Word]:
    """Yield every word in the nodes, at any depth."""
    for node in nodes:
        if isinstance(node, Form):
            yield from _words(node)
        else:
            yield node
