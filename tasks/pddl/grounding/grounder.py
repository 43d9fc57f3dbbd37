"""From a lifted problem to a ground task."""

from itertools import chain

from ...always import enforce_always
from ...derived import compile_rules
from ...inputs.errors import InputError
from ...linear import FALSE, Condition, any_of, merged
from ...numbers import Number
from ...task import Metric, Task
from ..interpreter import World
from ..syntax import Junction, Key, Problem, simple_changes
from .actions import ActionGrounder
from .effects import EffectGrounder
from .folding import STEPS, Folder
from .forecast import foresee
from .missing_values import missing_value_warnings
from .reachability import Reachable, explore


def ground(problem: Problem) -> Task:
    reachable = explore(problem)
    folder = Folder(problem, reachable)
    metric, prices = _metric(problem, folder)
    effects = EffectGrounder(problem, folder, prices)
    grounder = ActionGrounder(problem, folder, effects)
    foresee(
        [(formula, (), [()]) for formula in (problem.goal, problem.always)], folder.expansion, folder.decides
    )
    actions = [grounder.ground(schema, reachable.calls[schema]) for schema in problem.schemas.values()]
    task = Task(
        name=problem.name,
        variables=tuple(folder.variables),
        actions=tuple(chain.from_iterable(actions)),
        goal=folder.condition(problem.goal, {}),
        metric=metric,
        warnings=(*problem.warnings, *effects.warnings.values(), *missing_value_warnings(problem)),
        source=problem,
        undefined="zero" if problem.undefined_is_zero else None,
    )
    always = folder.condition(problem.always, {})
    if folder.derived:
        return compile_rules(task, _rules(reachable, folder, grounder), always)
    return enforce_always(task, always)


def _rules(reachable: Reachable, folder: Folder, grounder: ActionGrounder) -> dict[int, Condition]:
    options: dict[Key, list[Condition]] = {key: [] for key in folder.derived}
    for clause in reachable.clauses:
        (head,) = simple_changes(clause.changes)
        for row, body in zip(
            *grounder.preconditions(clause, grounder.in_order(reachable.calls[clause])), strict=True
        ):
            options[(head.key[0], *row[: len(head.key) - 1])].append(body)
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
