"""Resources: quantities that only run down, so that no plan can use more of them than there is at the start.

A resource is a fluent such as fuel, or a *chain* of propositions such as ``(fuel level9)`` down to
``(fuel level0)``, which becomes a fluent here. If each step costs what it takes from the resources, then a
lower bound on cost above their total proves that there is no plan.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ...tasks.abstraction.causal_graph import CausalGraph
from ...tasks.bounds.interval import UNBOUNDED
from ...tasks.bounds.invariants.chains import Chain, find_chains
from ...tasks.bounds.invariants.mutexes import groups_by_member
from ...tasks.bounds.result import ActionBounds, Bounds
from ...tasks.linear import ZERO, Comparison, Linear, Literal, all_of, conjuncts, variables_of
from ...tasks.numbers import Number, divide
from ...tasks.switches import is_on
from ...tasks.task import Action, State, Task, Variable

_Levels = dict[int, Number]


@dataclass(frozen=True)
class Budgeted:
    """A ``task`` in which a step costs what it takes from the resources. No plan costs more than the budget.

    ``resources`` gives what each fluent has to spare. ``originals`` has the actions for which each action
    stands, and ``start`` is their initial state.
    """

    task: Task
    resources: Mapping[int, Number]
    originals: Mapping[str, Sequence[Action]]
    start: State

    @property
    def budget(self) -> Number | None:
        return sum(self.resources.values()) if self.resources else None

    def causal_graph(self, bounds: Bounds) -> CausalGraph:
        """Return the causal graph of ``task``, given the bounds of the original.

        Of those it takes only the mutex groups, and for each proposition the smallest that holds it.
        """
        variables, unknown = len(self.task.variables), ActionBounds({}, {}, {}, UNBOUNDED)
        by_member = groups_by_member(bounds.mutex_groups).values()
        smallest = {
            min(numbers, key=lambda n: len(bounds.mutex_groups[n].propositions)) for numbers in by_member
        }
        groups = tuple(bounds.mutex_groups[number] for number in sorted(smallest))
        actions = (unknown,) * len(self.task.actions)
        return CausalGraph(
            self.task, Bounds((UNBOUNDED,) * variables, (None,) * variables, actions, (), groups)
        )

    def original_plan(self, steps: Sequence[Action]) -> list[str]:
        """Return original actions for these steps. That is only a candidate, which may fail its replay."""
        state, plan = self.start, []
        for step in steps:
            action = max(self.originals[step.name], key=lambda each: each.is_applicable(state))
            state = action.apply(state)[0]
            plan.append(action.name)
        return plan


def budgeted(task: Task, bounds: Bounds) -> Budgeted:
    """Return the task with its chains as fluents, and with the use of resources as its cost."""
    alive = [action for action, known in zip(task.actions, bounds.actions, strict=True) if known]
    numeric, originals = _with_fluents(
        task, alive, falling_chains(task, bounds) if is_on("resources") else []
    )
    resources = spare_amounts(numeric) if is_on("resources") else {}

    def priced(action: Action) -> Action:
        taken = ZERO - sum(amount.constant for v, amount in action.effect.increments if v in resources)
        conditional = tuple([replace(effect, cost=ZERO) for effect in action.conditional])
        return Action(action.name, action.precondition, replace(action.effect, cost=taken), conditional)

    numeric = replace(numeric, actions=tuple(map(priced, numeric.actions)), metric=None)
    return Budgeted(numeric, resources, originals, task.initial_state)


def spare_amounts(task: Task) -> dict[int, Number]:
    """Return how far each fluent can fall that only ever loses constant amounts, above some limit."""
    floors: dict[int, Number] = {}
    unfit = {v for action in task.actions for effect in action.conditional for v, _ in effect.increments}
    for action in task.actions:
        for fluent, amount in action.effect.increments:
            limits = [
                divide(-part.expression.constant, weight)
                for part in conjuncts(action.precondition)
                if isinstance(part, Comparison) and len(part.expression.terms) == 1
                for variable, weight in part.expression.terms
                if variable == fluent and weight > 0
            ]
            if amount.terms or amount.constant > 0 or not limits:
                unfit.add(fluent)
            else:
                floor = floors.get(fluent, task.initial_state[fluent])
                floors[fluent] = min(floor, max(limits) + amount.constant)
    return {v: task.initial_state[v] - floor for v, floor in sorted(floors.items()) if v not in unfit}


def falling_chains(task: Task, bounds: Bounds) -> list[Chain]:
    """Return the chains that no action raises, and that only the actions which lower them read."""
    alive = [action for action, known in zip(task.actions, bounds.actions, strict=True) if known]
    chains = find_chains(task, alive, bounds.mutex_groups)
    read = variables_of(task.goal)
    for action in alive if chains else ():
        for part in conjuncts(action.precondition):
            if type(part) is not Literal or not part.positive or part.variable not in action.effect.deletes:
                read |= variables_of(part)
        read.update(*[variables_of(effect.condition) for effect in action.conditional])
    return [chain for chain in chains if read.isdisjoint(chain.levels) and _runs_down(chain)]


def _runs_down(chain: Chain) -> bool:
    levels = chain.levels
    return all(levels[new] < levels[old] for kind in chain.kinds for old, new in kind)


def _with_fluents(
    task: Task, actions: Iterable[Action], resources: Sequence[Chain]
) -> tuple[Task, dict[str, list[Action]]]:
    """Return the task with these actions and a new fluent for each chain, and each action's originals.

    Actions that differ only in their levels become one, which needs and spends the least that any of them
    does. So the fluent is never below the level of the true proposition, and every plan has an image here.
    """
    size = len(task.variables)
    place = {p: (v, level) for v, chain in enumerate(resources, size) for p, level in chain.levels.items()}
    fluents = [
        Variable(task.variables[start].name, False, chain.levels[start])
        for chain in resources
        for start in chain.levels
        if task.initial_state[start]
    ]
    originals: dict[str, list[Action]] = defaultdict(list)
    alike: dict[object, tuple[Action, list[tuple[_Levels, _Levels]]]] = {}
    for action in actions:
        effect, parts = action.effect, conjuncts(action.precondition)
        before = dict([place[c.variable] for c in parts if type(c) is Literal and c.variable in place])
        rest = tuple([c for c in parts if type(c) is not Literal or c.variable not in place])
        adds, deletes = (tuple([p for p in each if p not in place]) for each in (effect.adds, effect.deletes))
        if (key := (rest, adds, deletes, *before, effect.increments, action.conditional)) not in alike:
            sure = replace(effect, adds=adds, deletes=deletes)
            alike[key] = Action(action.name, all_of(rest), sure, action.conditional), []
        originals[alike[key][0].name].append(action)
        alike[key][1].append((before, dict([place[p] for p in effect.adds if p in place])))
    merged = tuple([_spending(action, moves) for action, moves in alike.values()])
    return replace(task, variables=(*task.variables, *fluents), actions=merged, source=None), originals


def _spending(action: Action, moves: Sequence[tuple[_Levels, _Levels]]) -> Action:
    """Return the action with the fluents' part added, given each original's levels before and after.

    Where a move leaves no proposition of the chain true, any amount will do.
    """
    needs = {fluent: min(before[fluent] for before, _ in moves) for fluent in sorted(moves[0][0])}
    increments = list(action.effect.increments)
    for fluent, least in needs.items():
        amounts = [before[fluent] - after[fluent] for before, after in moves if fluent in after]
        increments.append((fluent, ZERO - min(amounts, default=least + 1)))
    precondition = all_of([action.precondition, *[Linear.of(v) >= least for v, least in needs.items()]])
    return replace(
        action, precondition=precondition, effect=replace(action.effect, increments=tuple(increments))
    )
