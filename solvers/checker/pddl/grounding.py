"""Makes the ground task of a problem, with the variables that a certificate speaks of.

Another grounder may have kept a variable or an action that this one finds constant or inapplicable. So the
certificate's names are passed in, and each that is a ground atom, fluent or action of the problem is kept.
That changes no path: a kept variable is one more that never changes, and a kept action has the precondition
FALSE.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..failures import Clock, Rejected, Unsupported
from ..formulas import FALSE, TRUE, Condition, Linear, Number, any_of, variables_of, weighted_sum
from ..task import Action, Effect, Task, Variable
from .always import with_always
from .conditions import STEPS, Instantiator, Key
from .derived import (
    Bodies,
    TooLarge,
    Unfolder,
    atoms_behind,
    constant_atoms,
    strata,
    with_rule_steps,
    with_values,
)
from .reachability import Reachability
from .syntax import Atom, Problem, facts_in, name_of

_NAME = re.compile(r"(proposition|fluent|count) \(([^()]+)\)|proposition \((defined) \(([^()]+)\)\)")


def ground(problem: Problem, names: Iterable[str], undefined_is_zero: bool, clock: Clock) -> Task:
    """Return the ground task. Whether it raises Unsupported does not depend on the ``names``."""
    _check_rules(problem)
    instantiator = Instantiator(problem, undefined_is_zero, clock)
    reachability = Reachability(problem, instantiator, clock)
    reachability.run()
    _goal_always_and_metric(problem, instantiator)  # if they are unsupported, that shows now

    try:
        return _with_names(
            problem, reachability, instantiator, [name.lower() for name in names], undefined_is_zero, clock
        )
    except (Unsupported, RecursionError) as error:
        raise Rejected("variables", f"with the names that it uses, the checker meets {error}") from None


def _with_names(
    problem: Problem,
    reachability: Reachability,
    instantiator: Instantiator,
    names: Sequence[str],
    undefined_is_zero: bool,
    clock: Clock,
) -> Task:
    """Return the ground task after keeping what the names speak of. Only here has a certificate a say."""
    derived_predicates = {rule.name for rule in problem.rules}
    keys = [key for name in names if (key := _key(problem, name)) is not None]
    for kind, atom in keys:
        is_needless = kind == "defined" and instantiator.initial((kind, atom))
        if (
            kind != "count"
            and not is_needless
            and not (kind == "proposition" and atom[0] in derived_predicates)
        ):
            reachability.make_variable((kind, atom))
    reachability.run()
    goal, always, metric = _goal_always_and_metric(problem, instantiator)

    actions, bodies = _actions_and_bodies(problem, reachability, instantiator, metric, clock)
    variables = tuple(_variable(key, instantiator.initial(key)) for key in instantiator.variables)
    task = Task(problem.description, variables, tuple(actions), goal, undefined_is_zero=undefined_is_zero)
    names_rule_steps = any(name.startswith(("proposition [", "count [")) for name in names) or any(
        kind == "proposition" and atom[0] in derived_predicates for kind, atom in keys
    )
    task = _without_rules_and_always(task, bodies, always, names_rule_steps, clock)

    live = {action.name: action for action in task.actions if action.precondition != FALSE}
    named = {name_of(atom): Action(name_of(atom), FALSE, ()) for kind, atom in keys if kind == "count"}
    return replace(task, actions=(*live.values(), *[named[name] for name in named if name not in live]))


def _check_rules(problem: Problem) -> None:
    """Raise Unsupported unless the derived predicates are stratified, and only rules set them."""
    reads: dict[str, list[tuple[str, bool]]] = defaultdict(list)
    for rule in problem.rules:
        reads[rule.name] += [(fact.atom[0], fact.positive) for fact in facts_in(rule.precondition)]
    strata(reads)
    changes = [change for action in problem.actions for group in action.effects for change in group.changes]
    targets = [change.target for change in changes if change.verb in ("add", "delete")]
    if any(atom[0] in reads for atom in (*targets, *problem.true_atoms)):
        raise Unsupported("an effect or :init that sets a derived atom")


def _key(problem: Problem, name: str) -> tuple[str, Atom] | None:
    """Return the kind and the atom of a certificate's name, or None if the problem has none such."""
    match = _NAME.fullmatch(name)
    if match is None:
        return None
    kind, atom = match[1] or match[3], tuple((match[2] or match[4]).split(" "))
    arities = problem.predicates if kind == "proposition" else problem.functions
    if kind == "count":
        arities = {action.name: len(action.parameters) for action in problem.actions}
    return (
        (kind, atom)
        if arities.get(atom[0]) == len(atom) - 1 and problem.objects.issuperset(atom[1:])
        else None
    )


def _variable(key: Key, initial: Number) -> Variable:
    """Return the task's variable for an atom, a fluent or a fluent's companion."""
    kind, atom = key
    return Variable(
        f"(defined {name_of(atom)})" if kind == "defined" else name_of(atom), kind != "fluent", initial
    )


def _goal_always_and_metric(
    problem: Problem, instantiator: Instantiator
) -> tuple[Condition, Condition, Linear]:
    """Return the ground goal, the ground ``always`` condition, and the expression to minimise."""
    needs: list[Condition] = []
    metric = instantiator.value(problem.metric, {}, needs)
    if metric is None or needs:
        raise Unsupported("a metric that has no value in the initial state")
    return instantiator.condition(problem.goal, {}), instantiator.condition(problem.always, {}), metric


def _actions_and_bodies(
    problem: Problem, reachability: Reachability, instantiator: Instantiator, metric: Linear, clock: Clock
) -> tuple[list[Action], Bodies]:
    """Return the ground actions, and the body of each derived atom. A step costs the change in the metric."""
    actions, weights = [], dict(metric.terms)
    rules: dict[int, list[Condition]] = {}
    heads = {rule.name for rule in problem.rules}
    for (kind, atom), variable in instantiator.variables.items():
        if kind == "proposition" and atom[0] in heads:
            rules[variable] = []
    for (position, objects), instance in reachability.instances.items():
        clock.check("grounding")
        atom = (reachability.schemas[position].name, *objects)
        if position >= len(problem.actions):
            rules[instantiator.variables["proposition", atom]].append(instance.precondition)
            continue
        effects = []
        for effect in instance.effects(instantiator.variables):
            changes = [(weights[fluent], amount) for fluent, amount in effect.increments if fluent in weights]
            cost = weighted_sum(changes, weights.get(STEPS, 0) if effect.condition == TRUE else 0)
            if effect.condition == TRUE or effect.changed():
                effects.append(Effect(effect.condition, effect.adds, effect.deletes, effect.increments, cost))
        actions.append(Action(name_of(atom), instance.precondition, tuple(effects)))
    return actions, {atom: any_of(conditions) for atom, conditions in rules.items()}


def _without_rules_and_always(
    task: Task, bodies: Bodies, always: Condition, wants_rule_steps: bool, clock: Clock
) -> Task:
    """Return the task with the derived atoms and ``always`` compiled away.

    Substitution and rule steps are both exact, so it is safe to let the certificate choose. A derived atom
    that is no longer read stays behind as a variable that never changes.
    """
    if not bodies:
        return with_always(task, always, ())
    constants = constant_atoms(bodies, clock)
    task, always = _substituted(task, constants), with_values(always, constants)
    bodies = {atom: with_values(body, constants) for atom, body in bodies.items() if atom not in constants}
    conditions = [task.goal, always, *[c for action in task.actions for c in _conditions(action)]]
    read = bodies.keys() & set[int]().union(*map(variables_of, conditions))
    if not wants_rule_steps or not read:
        try:
            unfolder = Unfolder(bodies, clock)
            values = {atom: unfolder.unfolded(atom) for atom in sorted(read)}
            return with_always(_substituted(task, values), with_values(always, values), ())
        except (TooLarge, RecursionError):
            pass
    bodies = {atom: bodies[atom] for atom in sorted(atoms_behind(bodies, read))}
    return with_always(with_rule_steps(task, bodies, clock), always, bodies)


def _conditions(action: Action) -> Sequence[Condition]:
    """Return the action's precondition and the conditions of its effects."""
    return [action.precondition, *[effect.condition for effect in action.effects]]


def _substituted(task: Task, values: Bodies) -> Task:
    """Return the task with some derived atoms replaced by conditions, less what can then never happen."""
    actions = []
    for action in task.actions:
        effects = [
            replace(effect, condition=with_values(effect.condition, values)) for effect in action.effects
        ]
        precondition = with_values(action.precondition, values)
        if precondition != FALSE:
            actions.append(
                Action(action.name, precondition, tuple(e for e in effects if e.condition != FALSE))
            )
    return replace(task, actions=tuple(actions), goal=with_values(task.goal, values))
