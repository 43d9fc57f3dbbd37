"""Changed copies of a task: with other initial values, another goal, or fewer actions.

A task from PDDL is changed in its ``source`` and ground again, because grounding has built constants, such as
a capacity, into the actions. A task from ``TaskBuilder`` is changed as it was before its ``always``
constraints were compiled into it.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from ..builder import Arguments, constrained
from ..describe import find_variable, plain_name, write_condition
from ..inputs.errors import InputError
from ..inputs.places import excerpt, suggestion
from ..linear import TRUE, Condition, Linear, Literal
from ..numbers import Number, as_number
from ..pddl.grounding.grounder import ground
from ..pddl.interpreter import World
from ..pddl.reading.reader import read_condition, with_goal
from ..pddl.s_expressions import counted
from ..pddl.syntax import ALWAYS_TRUE, Atom, Compare, Fluent, Key, Problem, Same, Schema, defined_atom, join
from ..task import Task
from ..unit_costs import at_unit_cost

InitialValues = Mapping[str | Linear | Literal, object]
"""New initial values, by the variables or by their names."""
OBSERVER = "boxplan-observes"
"""The action and the fact that ``reaching`` adds to a task with time. Stored certificates use the name."""


def changed(
    task: Task, initial: InitialValues | None, goal: Condition | str | None, without: Iterable[str] | str
) -> Task:
    """Return the task with these changes, as ``Task.changed`` describes them."""
    values = {_name_of(task, item): value for item, value in (initial or {}).items()}
    dropped = [without] if isinstance(without, str) else list(without)
    if (problem := source_of(task)) is None:
        return _changed_built_task(task, values, goal, dropped)
    for name, value in values.items():
        problem = _with_initial_value(problem, name, value)
    if goal is not None:
        formula, warnings = read_condition(problem, text := condition_text(task, goal))
        problem = replace(problem, goal=formula, warnings=(*problem.warnings, *warnings))
        problem = replace(problem, edits=(*problem.edits, f"changed goal {text}"))
    for action in dropped:
        problem = _without_action(problem, action)
    return with_same_epsilon(ground(problem), task)


def reaching(task: Task, condition: Condition | str) -> Task:
    """Return the task whose plans are the sequences of steps that end in a state with this condition.

    The goal, the costs, and all else that asks for something to be achieved are dropped. Constraints that
    only forbid steps or states stay.
    """
    if (problem := source_of(task)) is None:
        return at_unit_cost(_changed_built_task(task, {}, condition, []))
    asked = with_goal(problem, condition_text(task, condition))
    return with_same_epsilon(ground(_with_observer(asked) if asked.time else asked), task)


def _with_observer(problem: Problem) -> Problem:
    """Return a problem with time whose goal is that its former goal was true at some time.

    A goal is tested only once all actions have ended. So a new instantaneous action needs the condition, and
    records that it was seen. Every state lasts for some time, in which that action can run.
    """
    assert problem.time
    if World(problem).holds(problem.goal, {}):
        return replace(problem, goal=ALWAYS_TRUE)
    if OBSERVER in problem.schemas or OBSERVER in problem.predicates:
        raise InputError(f"the name {OBSERVER} is needed to ask this of a task with time")
    seen = Atom((OBSERVER,))
    observer = {OBSERVER: Schema(OBSERVER, (), problem.goal, (seen,), problem.definitions[1])}
    return replace(
        problem,
        predicates={**problem.predicates, OBSERVER: OBSERVER},
        schemas={**problem.schemas, **observer},
        time=replace(problem.time, instantaneous={**problem.time.instantaneous, **observer}),
        goal=seen,
    )


def with_action_changed(problem: Problem, name: str, change: Callable[[Schema], Schema]) -> Problem:
    """Return the problem with the action of this name changed. Of a durative action, the start is changed."""
    time = problem.time
    if time and name in time.durative:
        action = replace(time.durative[name], start=change(time.durative[name].start))
        time = replace(time, durative={**time.durative, name: action})
    elif time:
        time = replace(time, instantaneous={**time.instantaneous, name: change(time.instantaneous[name])})
    return replace(problem, schemas={**problem.schemas, name: change(problem.schemas[name])}, time=time)


def with_same_epsilon(new: Task, old: Task) -> Task:
    """Return the new task, which if it has time is given the old one's separation between happenings."""
    if new.timed and old.timed and new.timed.epsilon != old.timed.epsilon:
        new.timed.set_epsilon(old.timed.epsilon)
    return new


def source_of(task: Task) -> Problem | None:
    """Return the PDDL of the task, or None if it was built in code. Raise InputError if the two differ."""
    if task.source and not task.is_as_read and ground(task.source) != task:
        raise InputError("the task no longer matches its PDDL; change a task with task.changed(...) only")
    return task.source


def condition_text(task: Task, condition: Condition | str) -> str:
    """Return the condition as PDDL. One that is made of the task's variables is written out."""
    if isinstance(condition, str):
        return condition
    return write_condition(Arguments(task.variables).condition(condition), task.variables)


def _name_of(task: Task, item: object) -> str:
    """Return the name of a variable that is given by its name, as a fluent or as a proposition."""
    arguments = Arguments(task.variables)
    if isinstance(item, Literal) and item.positive:
        return task.variables[arguments.propositions([item])[0]].name
    if isinstance(item, Linear) and item.terms and item == Linear.of(item.terms[0][0]):
        return task.variables[arguments.fluent(item)].name
    if not isinstance(item, str):
        raise InputError(f"initial takes fluents, propositions or their names as keys, not {item!r}")
    return item


def _as_truth(name: str, value: object) -> bool:
    """Return the new value of a fact, or raise InputError if it is no truth value."""
    if isinstance(value, str) or value not in (True, False):
        raise InputError(f"{excerpt(name)} is a fact, so its value must be True or False, not {value!r}")
    return bool(value)


def _as_number(name: str, value: object) -> Number:
    """Return the new value of a fluent, or raise InputError if it is no number."""
    if isinstance(value, bool) or (number := as_number(value)) is None:
        raise InputError(f"{excerpt(name)} is a fluent, so its value must be a finite number, not {value!r}")
    return number


def _changed_built_task(
    task: Task, values: Mapping[str, object], goal: Condition | str | None, dropped: Sequence[str]
) -> Task:
    """Return the changed copy of a task that has no PDDL."""
    task, always = task.before_always or (task, TRUE)
    variables = list(task.variables)
    for name, value in values.items():
        # Where a fluent and a proposition share the name, True and False are for the proposition.
        is_truth = isinstance(value, bool) and any(
            each.is_proposition and plain_name(each.name) == plain_name(name) for each in variables
        )
        old = variables[number := find_variable(variables, name, True if is_truth else None)]
        new = int(_as_truth(name, value)) if old.is_proposition else _as_number(name, value)
        variables[number] = replace(old, initial=new)
    gone = {step for action in dropped for step in matching_steps(task, action)}
    task = replace(
        task,
        variables=tuple(variables),
        actions=tuple(action for action in task.actions if action.name not in gone),
        goal=task.goal if goal is None else Arguments(variables).condition(goal),
    )
    return constrained(task, always)


def _with_initial_value(problem: Problem, name: str, value: object) -> Problem:
    """Return the problem in which a fact or a fluent starts with this value.

    An object fluent takes a name.
    """
    words = plain_name(name).split() or [""]
    term = f"({' '.join(words)})"
    problem = replace(problem, edits=(*problem.edits, f"init {term} {value}"))
    is_fluent = words[0] in problem.functions and not (
        words[0] in problem.predicates and isinstance(value, bool)
    )
    if is_fluent:
        test = read_condition(problem, f"(= {term} 0)")[0]
        assert isinstance(test, Compare) and isinstance(test.left, Fluent)
        return replace(problem, values={**problem.values, test.left.key: _as_number(name, value)})
    if problem.is_object_fluent(tuple(words)):
        fact = read_condition(problem, f"(= {term} {value})")[0]
        if not isinstance(fact, Atom):
            raise InputError(f"the value of {term} must be the name of an object, not {value!r}")
        others = {key for key in problem.atoms if key[:-1] != fact.key[:-1]}
        return replace(problem, atoms=frozenset({*others, fact.key, defined_atom(tuple(words))}))
    if words[0] not in problem.predicates:
        hint = suggestion(words[0], [*problem.predicates.values(), *problem.functions.values()])
        raise InputError(f"the domain has no predicate or function {excerpt(words[0])}{hint}")
    fact = read_condition(problem, term)[0]
    if not isinstance(fact, Atom) or fact.key[0] in problem.strata:
        raise InputError(f"{term} is derived by rules, so it has no initial value of its own")
    return replace(
        problem, atoms=problem.atoms | {fact.key} if _as_truth(name, value) else problem.atoms - {fact.key}
    )


def _without_action(problem: Problem, action: str) -> Problem:
    """Return the problem in which the action does not apply, with these arguments if any are given."""
    schema, binding = read_call(problem, action)
    differs = join(False, [Same(name, item, False) for name, item in binding.items()])

    def barred(part: Schema) -> Schema:
        """Return the action with the precondition that its arguments are not the given ones."""
        return replace(part, precondition=join(True, [part.precondition, differs]))

    problem = replace(problem, edits=(*problem.edits, f"without {plain_name(action)}"))
    return with_action_changed(problem, schema.name.lower(), barred)


def read_call(problem: Problem, action: str) -> tuple[Schema, dict[str, str]]:
    """Return the action that the text names, and the objects that it gives for its parameters.

    The text is a name alone, or a step such as ``(move r1 hall ?to)``, in which ``?to`` is any object.
    """
    name, *arguments = plain_name(action).split() or [""]
    if (schema := problem.schemas.get(name)) is None:
        hint = suggestion(name, [each.name for each in problem.schemas.values()])
        raise InputError(f"the domain has no action {excerpt(name)}{hint}" if name else "expected an action")
    if arguments and len(arguments) != len(schema.parameters):
        raise InputError(
            f"{schema.name} takes {counted(len(schema.parameters), 'argument')}, not {len(arguments)}"
        )
    binding = {name: item for name, item in zip(schema.names, arguments, strict=False) if item[0] != "?"}
    for item in binding.values():
        if item not in problem.objects:
            raise InputError(
                f"the task has no object {excerpt(item)}{suggestion(item, problem.objects.values())}"
            )
    return schema, binding


def matching_steps(task: Task, action: str) -> list[str]:
    """Return the names of the ground actions that the text stands for, as in ``read_call``.

    Of a task from PDDL there may be none, since grounding drops what can never apply.
    """
    wanted: Key = tuple(plain_name(action).split())
    actions = task.timed.chosen_snaps() if task.timed else task.actions
    steps = {each.name: tuple(plain_name(each.name).split()) for each in actions}
    if task.source:
        read_call(task.source, action)
    elif wanted in steps.values():
        return [name for name, words in steps.items() if words == wanted]

    def fits(words: Key) -> bool:
        """Return whether a ground action, given by its words, is one of those that are wanted."""
        if len(wanted) == 1:
            return words[0] == wanted[0]
        return len(words) == len(wanted) and all(
            w[0] == "?" or w == word for w, word in zip(wanted, words, strict=True)
        )

    found = [name for name, words in steps.items() if fits(words) and name not in task.helper_steps]
    if not found and not task.source:
        hint = suggestion(f"({' '.join(wanted)})", steps)
        raise InputError(f"the task has no action {excerpt(action)}{hint}")
    return found
