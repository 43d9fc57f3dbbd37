"""Walks and rewrites a lifted problem, and makes one for a task that was built without PDDL."""

import copy
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from itertools import product
from typing import Any, TypeVar, cast

from ...tasks.inputs.places import Place, Source
from ...tasks.linear import And, Comparison, Condition, Linear, Literal
from ...tasks.numbers import Number
from ...tasks.pddl.grounding.grounder import ground
from ...tasks.pddl.interpreter import evaluate
from ...tasks.pddl.syntax import (
    ALWAYS_TRUE,
    Atom,
    Binding,
    Change,
    Compare,
    Expression,
    Fluent,
    Formula,
    Junction,
    Key,
    Operation,
    Parameter,
    Problem,
    Quantified,
    Same,
    Schema,
    Update,
    When,
    bound,
    defined_atom,
    fluents_in,
    simple_changes,
)
from ...tasks.pddl.timed_syntax import Timeline
from ...tasks.task import Action, Effect, Task

T = TypeVar("T")
NOWHERE = Place(Source("", ""), 0, 0)
_PLAIN = ("key", "objects", "atoms", "values", "predicates", "functions", "strata", "place", "types")
"""Fields that hold only names, numbers and places."""
MOST_BINDINGS = 10_000
"""A check that would evaluate a condition for more arguments than this is left out, to keep it quick."""


def _parts(node: Any) -> Mapping[Any, Any]:
    """Return the children of a piece of syntax, by their field names, keys or positions."""
    if isinstance(node, tuple):
        return dict(enumerate(node))
    if is_dataclass(node) and type(node).__module__ in (Problem.__module__, Timeline.__module__):
        return {f.name: getattr(node, f.name) for f in fields(node) if f.init and f.name not in _PLAIN}
    return node if isinstance(node, Mapping) else {}


def nodes(root: object, kind: type[T]) -> Iterator[T]:
    """Yield all the syntax of one kind under the root, in the order of the text."""
    pending = [root]
    while pending:
        node = pending.pop()
        if isinstance(node, kind):
            yield node
        pending += reversed(list(_parts(node).values()))


def rewritten(node: T, change: Callable[[object], object]) -> T:
    """Return the syntax with each node replaced by what ``change`` returns for it.

    Whatever does not change keeps its identity.
    """
    if (new := change(node)) is not node:
        return cast(T, new)
    parts = _parts(node)
    changed = {name: new for name, part in parts.items() if (new := rewritten(part, change)) is not part}
    if not changed:
        return node
    if isinstance(node, tuple | Mapping):
        merged = {**parts, **changed}
        return cast(T, tuple(merged.values()) if isinstance(node, tuple) else merged)
    return cast(T, replace(cast(Any, node), **changed))


def free_terms(formula: Formula) -> frozenset[str]:
    """Return the names in the formula, apart from the parameters that its quantifiers bind."""
    if isinstance(formula, Junction):
        return frozenset().union(*map(free_terms, formula.parts))
    if isinstance(formula, Quantified):
        return free_terms(formula.body) - {parameter.name for parameter in formula.parameters}
    if isinstance(formula, Same):
        return frozenset((formula.left, formula.right))
    return frozenset(formula.key if isinstance(formula, Atom) else formula.parameters)


def bindings(
    parameters: Sequence[Parameter], terms: Collection[str], instances: int = 0
) -> Iterator[Binding] | None:
    """Return every binding of those parameters that are among the terms, or None if there are too many.

    ``instances`` is how many instances the quantifiers have in the condition that each will be tried on.
    """
    used = [parameter for parameter in parameters if parameter.name in terms]
    if math.prod(len(parameter.objects) for parameter in used) * (1 + instances) > MOST_BINDINGS:
        return None
    names = [parameter.name for parameter in used]
    return (dict(zip(names, row, strict=True)) for row in product(*[p.objects for p in used]))


def users_actions(problem: Problem) -> dict[str, Schema]:
    """Return the domain's actions by their names in lower case. A durative one is given by its outline."""
    time = problem.time
    return {
        n: s for n, s in problem.schemas.items() if not time or n in time.durative or n in time.instantaneous
    }


def moments_of(problem: Problem, name: str) -> list[Schema]:
    """Return the parts of an action whose conditions are each tested in one state.

    Those are the start, the invariant and the end of a durative action, and any other action as a whole.
    """
    if problem.time and (action := problem.time.durative.get(name)):
        return [action.start, replace(action.start, precondition=action.invariant, changes=()), action.end]
    return [problem.schemas[name]]


def durations_of(problem: Problem, schema: Schema) -> list[Expression]:
    """Return the expressions that bound the action's duration. It cannot start unless they have values."""
    action = problem.time.durative.get(schema.name.lower()) if problem.time else None
    return [limit.value for limit in action.duration] if action else []


def all_schemas(problem: Problem) -> list[Schema]:
    """Return whatever can change the state: actions, the parts of durative ones, and timed literals."""
    return [moment for name in problem.schemas for moment in moments_of(problem, name)]


def all_conditions(problem: Problem) -> tuple[object, ...]:
    """Return every piece of the problem's syntax whose atoms are tests, and not effects."""
    schemas = tuple(all_schemas(problem))
    of_actions = [(schema.precondition, schema.preferences) for schema in schemas]
    of_effects = [when.condition for when in nodes(schemas, When)]
    of_plans = problem.goal, problem.always, problem.constraints, problem.preferences
    return (*of_actions, *of_effects, problem.rules, *of_plans)


def is_users_own(formula: Formula) -> bool:
    """Return whether the formula reads only what the user declared, and nothing that the reader made up.

    The reader makes atoms that say that an object fluent has a value, and has its own for ``?duration``.
    """
    read: list[Atom | Fluent] = [*nodes(formula, Atom), *nodes(formula, Fluent)]
    return not any(node.key[0].startswith(("(", defined_atom(("",))[0])) for node in read)


def changing_predicates(problem: Problem) -> set[str]:
    """Return the predicates that an effect or a rule can change. All others are static."""
    effects = [change for schema in all_schemas(problem) for change in simple_changes(schema.changes)]
    return {effect.key[0] for effect in effects if isinstance(effect, Atom)} | set(problem.strata)


def call_of(problem: Problem, step: str) -> Key:
    """Return the action's name and the arguments in a ground action's name, in lower case.

    The name of an action that ``lift`` made may have spaces in it.
    """
    inner = step.lower().removeprefix("(").partition(")")[0]  # "at start" may follow
    return (inner,) if inner in problem.schemas else tuple(inner.split())


def unify(pattern: Key, key: Key) -> Binding | None:
    """Return the binding that turns the pattern into the key, or None.

    A parameter in the key fits anything.
    """
    if pattern[0] != key[0]:
        return None
    binding: Binding = {}
    for term, item in zip(pattern[1:], key[1:], strict=True):
        if item[0] != "?" and (binding.setdefault(term, item) if term[0] == "?" else term) != item:
            return None
    return binding


def slopes(test: Compare, binding: Binding, values: Mapping[Key, Number]) -> dict[Key, Number]:
    """Return how much one more of each fluent raises the comparison's greater side over its lesser.

    For ``=``, that is the left side over the right.
    """
    point = {
        key: values.get(key, 1) for k in fluents_in(test.left, test.right) for key in [bound(k, binding)]
    }
    sides = (test.right, test.left) if "<" in test.relation else (test.left, test.right)
    margin = Operation("-", sides, NOWHERE)
    before = evaluate(margin, binding, point)
    after = {key: evaluate(margin, binding, {**point, key: value + 1}) for key, value in point.items()}
    return {k: v - before for k, v in after.items() if v is not None and before is not None and v != before}


def is_decrease(update: Update) -> bool:
    """Return whether the update is a ``decrease``, or adds a negative number."""
    value = update.value
    if isinstance(value, Operation):
        return not update.assigns and value.operator == "-" and value.operands[0] == 0
    return not update.assigns and not isinstance(value, Fluent) and value < 0


def without_files(task: Task) -> Task:
    """Return the task with nameless sources, so that no explanation points into PDDL that a program wrote."""
    assert task.source
    first, second = (
        replace(place, source=Source("", place.source.text)) for place in task.source.definitions
    )
    unnamed = copy.copy(task)  # unlike ``replace``, this keeps it the task of its source
    object.__setattr__(unnamed, "source", replace(task.source, definitions=(first, second)))
    return unnamed


def with_source(task: Task) -> Task | None:
    """Return a task with the same plans whose ``source`` says what it is, or None if there is none.

    That is the task itself, unless it was built in code or was changed after it was read.
    """
    if task.source and (task.is_as_read or ground(task.source) == task):
        return task
    problem = None if task.helper_steps or task.timed else lift(task)
    return ground(problem) if problem else None


def lift(task: Task) -> Problem | None:
    """Return a problem with the task's plans, whose actions have no parameters; or None if names
    would clash.
    """

    def bare(name: str) -> str:
        """Return the name without its parentheses."""
        return name[1:-1] if name[:1] + name[-1:] == "()" else name

    keys = [(bare(variable.name).lower(),) for variable in task.variables]

    def side(terms: list[tuple[int, Number]], constant: Number) -> Expression:
        """Return the sum as a lifted expression."""
        parts: list[Expression] = [
            Fluent(keys[v]) if w == 1 else Operation("*", (w, Fluent(keys[v])), NOWHERE) for v, w in terms
        ]
        parts += [constant] if constant or not parts else []
        return parts[0] if len(parts) == 1 else Operation("+", tuple(parts), NOWHERE)

    def formula(condition: Condition) -> Formula:
        """Return the ground condition as a lifted formula."""
        if isinstance(condition, Literal):
            return Atom(keys[condition.variable], condition.positive)
        if not isinstance(condition, Comparison):
            return Junction(isinstance(condition, And), tuple(map(formula, condition.parts)))
        total, relation = condition.expression, str(condition.relation)
        if all(weight < 0 for _, weight in total.terms):
            total, relation = -total, relation.replace(">", "<")
        right = side([(v, -w) for v, w in total.terms if w < 0], -total.constant)
        return Compare(relation, side([(v, w) for v, w in total.terms if w > 0], 0), right, ())

    def update(fluent: int, increment: Linear, is_alone: bool) -> Update:
        """Return the increment as an effect: an assignment if it cancels the fluent's old value."""
        assigns = is_alone and increment.weight(fluent) == -1
        value = increment + Linear.of(fluent) if assigns else increment
        return Update(assigns, keys[fluent], side(list(value.terms), value.constant), ())

    def changes(effect: Effect, action: Action) -> tuple[Change, ...]:
        """Return the lifted effects of one ground effect of the action."""
        atoms = [Atom(keys[v]) for v in effect.adds] + [Atom(keys[v], False) for v in effect.deletes]
        return (*atoms, *[update(*pair, not action.conditional) for pair in effect.increments])

    schemas = {}
    for action in task.actions:
        conditional = [
            When(formula(effect.condition), changes(effect, action)) for effect in action.conditional
        ]
        name, effects = bare(action.name), (*changes(action.effect, action), *conditional)
        schemas[name.lower()] = Schema(name, (), formula(action.precondition), effects, NOWHERE)
    named = list(zip(keys, task.variables, strict=True))
    predicates = {key[0]: bare(each.name) for key, each in named if each.is_proposition}
    functions = {key[0]: bare(each.name) for key, each in named if not each.is_proposition}
    if len(schemas) < len(task.actions) or len(predicates) + len(functions) < len(keys):
        return None
    if any("(" in name or ")" in name for name in schemas):  # such as the start of a durative action
        return None
    return Problem(
        name=task.name,
        objects={},
        predicates=predicates,
        functions=functions,
        schemas=schemas,
        atoms=frozenset(key for key, each in named if each.is_proposition and each.initial),
        values={key: each.initial for key, each in named if not each.is_proposition},
        goal=formula(task.goal),
        always=ALWAYS_TRUE,
        objective=None,
        warnings=(),
        definitions=(NOWHERE, NOWHERE),
    )
