"""From a lifted problem to a ground task."""

from ...always import enforce_always
from ...derived import compile_rules
from ...inputs.errors import InputError
from ...linear import FALSE, Condition, any_of, merged
from ...numbers import Number
from ...task import Metric, Task
from ..interpreter import World
from ..syntax import Junction, Key, Problem, bound, simple_changes
from .actions import ActionGrounder
from .folding import STEPS, Folder, in_declared_order
from .forecast import Work, foresee
from .reachability import Reachable, explore


def ground(problem: Problem) -> Task:
    reachable = explore(problem)
    folder = Folder(problem, reachable)
    metric, prices = _metric(problem, folder)
    grounder = ActionGrounder(problem, folder, prices)
    work: list[Work] = [(schema.rule, schema.names, rows) for schema, rows in reachable.calls.items()]
    work += [(formula, (), [()]) for formula in (problem.goal, problem.always)]
    foresee(work, folder.expansion, folder.decides)
    calls = [(name, *row) for name, schema in problem.schemas.items() for row in reachable.calls[schema]]
    actions = [
        grounder.ground(problem.schemas[call[0]], call[1:])
        for call in in_declared_order(calls, problem.schemas, problem.objects)
    ]
    task = Task(
        name=problem.name,
        variables=tuple(folder.variables),
        actions=tuple(action for action in actions if action),
        goal=folder.condition(problem.goal, {}),
        metric=metric,
        warnings=(*problem.warnings, *grounder.warnings.values()),
        source=problem,
        undefined="zero" if problem.undefined_is_zero else None,
    )
    always = folder.condition(problem.always, {})
    if folder.derived:
        return compile_rules(task, _rules(problem, reachable, folder), always)
    return enforce_always(task, always)


def _rules(problem: Problem, reachable: Reachable, folder: Folder) -> dict[int, Condition]:
    options: dict[Key, list[Condition]] = {key: [] for key in folder.derived}
    for clause in reachable.clauses:
        calls = [(clause.name, *row) for row in reachable.calls[clause]]
        (head,) = simple_changes(clause.changes)
        for call in in_declared_order(calls, [clause.name], problem.objects):
            binding = clause.bind(call[1:])
            options[bound(head.key, binding)].append(folder.condition(clause.precondition, binding))
    return {folder.propositions[key]: merged(any_of(bodies)) for key, bodies in options.items()}


def why_goal_is_false(problem: Problem) -> str | None:
    """For a goal that grounding folded to FALSE, the part of the user's text that no action can change."""
    try:
        return _false_part(problem)
    except InputError:  # explaining can pass a limit that grounding kept to
        return None


def _false_part(problem: Problem) -> str | None:
    world, folder = World(problem), Folder(problem, explore(problem))
    if failure := world.failure(problem.always, {}):
        return f"the initial state breaks a constraint that must always hold: {failure}"
    parts = [problem.goal]
    for part in parts:
        if isinstance(part, Junction) and part.conjunctive:
            parts += part.parts
        elif folder.condition(part, {}) == FALSE and (failure := world.failure(part, {})):
            return f"the goal needs {failure}, and no action that can ever apply changes that"
    return None


def _metric(problem: Problem, folder: Folder) -> tuple[Metric | None, dict[int, Number]]:
    """The metric, and what one unit of each of its variables costs."""
    objective = problem.objective
    if objective is None:
        return None, {STEPS: 1}
    value = folder.value(objective.expression, {})
    if value is None:
        raise objective.place.error("the metric divides by zero")
    start = {STEPS: 0} | {number: variable.initial for number, variable in enumerate(folder.variables)}
    prices = -value.linear if objective.maximize else value.linear
    return Metric(value.linear.value(start), objective.maximize), dict(prices.terms)
