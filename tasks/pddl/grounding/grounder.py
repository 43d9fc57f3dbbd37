"""From a lifted problem to a ground task."""

from itertools import chain

from ...compilations.pipeline import plain_task
from ...compilations.products import with_metric_products, without_products
from ...inputs.errors import InputError
from ...linear import FALSE, Condition, any_of, merged
from ...task import Task
from ..interpreter import World
from ..syntax import Junction, Key, Problem, simple_changes
from ..writing import write_constraint
from .actions import ActionGrounder
from .effects import EffectGrounder
from .folding import Folder
from .forecast import foresee
from .missing_values import missing_value_warnings
from .pricing import pricing_of
from .reachability import Reachable, explore
from .requirements import RequirementGrounder


def ground(problem: Problem) -> Task:
    """Return the ground task of the problem, with everything compiled away that a ``Task`` cannot have."""
    if problem.time:
        from ...temporal.grounding import ground_timed

        return ground_timed(problem)
    reachable = explore(problem)
    folder = Folder(problem, reachable)
    pricing = pricing_of(problem, folder)
    effects = EffectGrounder(problem, folder, pricing.prices)
    wishes = RequirementGrounder(problem, folder, pricing.prices)
    grounder = ActionGrounder(problem, folder, effects, wishes)
    foresee([(part, (), [()]) for part in (problem.goal, problem.always)], folder.quantifiers, folder.decides)
    actions = [grounder.ground(schema, reachable.calls[schema]) for schema in problem.schemas.values()]
    task = Task(
        name=problem.name,
        variables=tuple(folder.variables),
        actions=tuple(chain.from_iterable(actions)),
        goal=folder.condition(problem.goal, {}),
        metric=pricing.metric,
        warnings=(*problem.warnings, *effects.warnings.values(), *missing_value_warnings(problem)),
        source=problem,
        undefined="zero" if problem.undefined_is_zero else None,
    )
    requirements = wishes.requirements()
    rules = _rules(reachable, folder, grounder) if folder.derived else {}
    if not folder.products.by_number:
        return plain_task(task, rules, requirements)
    if pricing.products.terms:
        task = with_metric_products(task, pricing.products, folder.products)
    return plain_task(*without_products(task, rules, requirements, folder.products, effects.assignments()))


def _rules(reachable: Reachable, folder: Folder, grounder: ActionGrounder) -> dict[int, Condition]:
    """Return, for each derived fact, the disjunction of the ground bodies that derive it."""
    options: dict[Key, list[Condition]] = {key: [] for key in folder.derived}
    for clause in reachable.clauses:
        (head,) = simple_changes(clause.changes)
        rows, bodies = grounder.preconditions(clause, grounder.in_order(reachable.calls[clause]))
        for row, body in zip(rows, bodies, strict=True):
            options[(head.key[0], *row[: len(head.key) - 1])].append(body)
    return {folder.propositions[key]: merged(any_of(bodies)) for key, bodies in options.items()}


def why_goal_is_false(problem: Problem) -> str | None:
    """Return the reason, in the user's own text, why grounding folded the goal to FALSE; None if unknown."""
    try:
        return _false_part(problem)
    except InputError:  # explaining can pass a limit that grounding kept to
        return None


def _false_part(problem: Problem) -> str | None:
    """Return a sentence about a constraint that fails at first, or a part of the goal that can never hold."""
    world, folder = World(problem), Folder(problem, explore(problem))
    if failure := world.failure(problem.always, {}):
        return f"the initial state breaks a constraint that must always hold: {failure}"
    if broken := world.broken_constraint():
        return f"the initial state breaks the constraint {broken}"
    parts = [problem.goal]
    for part in parts:
        if isinstance(part, Junction) and part.conjunctive:
            parts += part.parts
        elif folder.condition(part, {}) == FALSE and (failure := world.failure(part, {})):
            return f"the goal needs {failure}, and no action that can ever apply changes that"
    for constraint, binding in world.unmet_constraints():
        if folder.condition(constraint.formulas[-1], binding) == FALSE:
            written = write_constraint(problem, constraint, binding)
            return f"{written} is not met at first, and no action that can ever apply changes that"
    return None
