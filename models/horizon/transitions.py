"""The constraints that lead from one state to the next, given the actions that may run between them."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from ...tasks.bounds.interval import UNBOUNDED, Interval, value_range
from ...tasks.bounds.invariants.mutexes import groups_by_member
from ...tasks.bounds.result import grid_of
from ...tasks.bounds.shapes import COST, Outcome
from ...tasks.linear import FALSE, TRUE, ZERO, Condition, Linear, Literal, any_of, conjuncts, negate
from ...tasks.numbers import common_divisor
from ...tasks.task import Effect
from ..model import Addend, GuardedSum, Switch, count_true, truth
from .unrolling import Unrolling


class Run(NamedTuple):
    """An action that runs where ``literal`` holds. ``consequences`` collects what must then be true."""

    action: int
    literal: Literal
    outcome: Outcome
    consequences: list[Condition]


class _Firing(NamedTuple):
    """An effect of a run, which fires where ``literal`` holds."""

    run: Run
    literal: Literal


class _Changes:
    """The effects of one transition, by the variable that they change. The cost counts as a fluent.

    ``sure`` has the unconditional increments, grouped by amount, if at most one action runs. ``optional`` has
    all other increments, which may add up.
    """

    def __init__(self, is_exclusive: bool) -> None:
        self.is_exclusive = is_exclusive
        self.adds: dict[int, list[_Firing]] = {}
        self.deletes: dict[int, list[_Firing]] = {}
        self.sure: dict[int, dict[Linear, tuple[list[Literal], Interval]]] = {}
        self.optional: dict[int, list[Addend]] = {}

    def note_switches(self, effect: Effect, firing: _Firing) -> None:
        """Record the propositions that the effect adds and deletes."""
        for proposition in effect.adds:
            self.adds.setdefault(proposition, []).append(firing)
        for proposition in effect.deletes:
            self.deletes.setdefault(proposition, []).append(firing)

    def addends(self, fluent: int) -> list[Addend]:
        """Return the terms whose sum is the change of the fluent."""
        sure = [
            Addend(guards, amount, within) for amount, (guards, within) in self.sure.get(fluent, {}).items()
        ]
        return sure + self.optional.get(fluent, [])


class Transitions:
    """Gives the actions of a step their variables (``runs``), and then adds their effects (``apply``)."""

    def __init__(self, unrolling: Unrolling) -> None:
        self._unrolling = unrolling
        self._task, self._model, self._reach = unrolling.task, unrolling.model, unrolling.reach
        self._groups = groups_by_member(self._reach.bounds.mutex_groups)
        self._parts: dict[Condition, int] = {}
        self._needs: dict[int, list[tuple[int, Condition]]] = {}
        self._known: dict[int, dict[int, bool]] = {}

    def runs(self, actions: Sequence[int], step: int) -> list[Run]:
        """Return a run for each action that can apply: a new Boolean that implies its precondition.

        Ground actions share most of their conjuncts, so each distinct one is translated once.
        """
        translated: dict[int, Condition] = {}
        runs = []
        for action, outcome in self._reach.outcomes(actions).items():
            needs: list[Condition] = []
            for number, part in self._needs.get(action) or self._numbered(action):
                condition = translated.get(number)
                if condition is None:
                    condition = translated[number] = self._unrolling.now(part)
                if condition is FALSE:
                    break
                if condition is not TRUE:
                    needs.append(condition)
            else:
                literal = self._model.boolean(f"do {self._task.actions[action].name} @{step}")
                runs.append(Run(action, literal, outcome, needs))
        return runs

    def apply(
        self,
        runs: Sequence[Run],
        step: str,
        *,
        is_exclusive: bool = True,
        box: Sequence[Interval] | None = None,
    ) -> Linear:
        """Move to the state after the actions that run, which must lie in ``box``, and return their cost.

        If the runs are not exclusive, the caller must keep apart those that affect each other.
        """
        unrolling, reach, changes = self._unrolling, self._reach, _Changes(is_exclusive)
        for run in runs:
            self._collect(run, changes, step)
        addends = {fluent: changes.addends(fluent) for fluent in {**changes.sure, **changes.optional}}
        cost = self._cost(addends.pop(COST, []), COST not in changes.optional, len(runs), step)
        addends = {fluent: self._on_state(parts) for fluent, parts in addends.items()}
        if is_exclusive:
            reach.grow({run.action: run.outcome for run in runs})
        for run in () if is_exclusive else runs:
            reach.grow(reach.outcomes([run.action]))
        grown = reach.box
        if box is not None and not reach.cut(box):
            self._model.require(FALSE, f"step box @{step}")
        switched = {**changes.adds, **changes.deletes}
        for proposition in switched:
            if grown[proposition].lower != grown[proposition].upper:
                self._switch(proposition, changes, step)
        for fluent, parts in addends.items():
            before, name = unrolling.values[fluent], self._change_name(fluent, step)
            change = unrolling.renew(fluent, step) - before
            self._model.sums.append(GuardedSum(change, parts, fluent not in changes.optional, name))
        for variable, interval in enumerate(() if grown is reach.box else grown):
            if interval != reach.box[variable] and variable not in switched and variable not in addends:
                unrolling.confine(variable)
        return cost

    def _numbered(self, action: int) -> list[tuple[int, Condition]]:
        """Return the conjuncts of the action's precondition, each with a number that equal ones share."""
        parts = conjuncts(self._task.actions[action].precondition)
        self._needs[action] = [(self._parts.setdefault(part, len(self._parts)), part) for part in parts]
        return self._needs[action]

    def _collect(self, run: Run, changes: _Changes, step: str) -> None:
        """Record the run's effects in ``changes``, with a Boolean for each conditional one."""
        action, now = self._task.actions[run.action], self._unrolling.now
        changes.note_switches(action.effect, _Firing(run, run.literal))
        for fluent, amount in _amounts(action.effect):
            within = UNBOUNDED
            if amount.terms and not action.conditional:
                within = run.outcome.increments[fluent]
            elif amount.terms:
                within = value_range(amount, run.outcome.precondition)
            if not changes.is_exclusive:
                changes.optional.setdefault(fluent, []).append(Addend((run.literal,), amount, within))
                continue
            by_amount = changes.sure.setdefault(fluent, {})
            guards, others = by_amount.get(amount) or by_amount.setdefault(amount, ([], within))
            guards.append(run.literal)
            if others is not within:
                by_amount[amount] = (guards, others.hull(within))
        for number, effect in enumerate(action.conditional, 1):
            condition = now(effect.condition)
            if condition == FALSE:
                continue
            name = f"effect {number} of {action.name} @{step}"
            fires = self._model.boolean(name)
            # Negating first lets the grids close the strict comparisons that it makes.
            misses = any_of((~run.literal, now(negate(effect.condition))))
            self._model.require(~fires | (run.literal & condition), name)
            self._model.require(fires | misses, name)
            changes.note_switches(effect, _Firing(run, fires))
            for fluent, amount in _amounts(effect):
                within = value_range(amount, run.outcome.precondition)
                changes.optional.setdefault(fluent, []).append(Addend((fires,), amount, within))

    def _on_state(self, addends: list[Addend]) -> list[Addend]:
        """Return the addends with the task's variables replaced by their current values in the model."""
        values = self._unrolling.values
        return [Addend(guards, amount.substitute(values), within) for guards, amount, within in addends]

    def _range(self, addends: list[Addend], is_exclusive: bool) -> Interval:
        """Return the interval in which the sum of the addends lies."""
        nothing = Interval(0, 0)
        ranges = [a.within.meet(value_range(a.amount, self._reach.box)).hull(nothing) for a in addends]
        if is_exclusive:
            return functools.reduce(Interval.hull, ranges)
        return value_range(Linear.from_weights(dict.fromkeys(range(len(ranges)), 1)), ranges)

    def _cost(self, addends: list[Addend], is_exclusive: bool, runs: int, step: str) -> Linear:
        """Add the step's cost to the objective, and return it. The addends are over the task's variables."""
        if not addends:
            return ZERO
        grids = [grid_of(addend.amount, self._reach.grids) for addend in addends]
        granularity = None if None in grids else common_divisor(x for grid in grids for x in grid or ())
        if runs == len(addends) == 1 and not addends[0].amount.terms:
            cost = count_true(addends[0].guards) * addends[0].amount.constant
        else:
            is_whole = granularity is not None and granularity.denominator == 1
            cost = self._model.derived(
                f"cost @{step}", self._range(addends, is_exclusive), is_whole, granularity
            )
            self._model.sums.append(GuardedSum(cost, self._on_state(addends), is_exclusive, f"cost @{step}"))
        self._unrolling.pay(cost, granularity)
        return cost

    def _switch(self, proposition: int, changes: _Changes, step: str) -> None:
        """Require that the proposition holds next exactly if it is added, or holds now and is not deleted."""
        adds, deletes = changes.adds.get(proposition, []), changes.deletes.get(proposition, [])
        old = self._unrolling.values[proposition]
        new = self._unrolling.renew(proposition, step)
        by_value: dict[tuple[bool, bool | None], list[Literal]] = {}
        for is_add, firings in ((True, adds), (False, deletes)):
            for run, fires in firings:
                by_value.setdefault((is_add, self._before(run.action).get(proposition)), []).append(fires)
        kinds = ((True, False), (True, None), (False, True), (False, None))
        raisers, setters, lowerers, clearers = (by_value.get(kind, ()) for kind in kinds)
        name = self._change_name(proposition, step)
        if changes.is_exclusive and all(fires is run.literal for run, fires in (*adds, *deletes)):
            self._model.switches.append(Switch(old, new, raisers, setters, lowerers, clearers, name))
            return
        was, holds = truth(old), truth(new)
        for run, fires in adds:
            self._imply(run, fires, holds, name)
        for run, fires in deletes:
            overriding = [add.literal for add in adds if add.run is run] if self._is_conditional(run) else []
            self._imply(run, fires, any_of((negate(holds), *overriding)), name)
        self._model.require(any_of((was, negate(holds), *[add.literal for add in adds])), name)
        self._model.require(any_of((negate(was), holds, *[delete.literal for delete in deletes])), name)
        if changes.is_exclusive and lowerers:
            self._model.cut(count_true([a.literal for a in adds]) - count_true(lowerers) >= new - old, name)

    def _change_name(self, variable: int, step: str) -> str:
        """Return the name of the constraints that give a task variable its value in that state."""
        return f"change of {self._task.variables[variable].name} @{step}"

    def _imply(self, run: Run, fires: Literal, consequence: Condition, name: str) -> None:
        """Require the consequence wherever an effect of the run fires."""
        if consequence is not TRUE and fires is run.literal:
            run.consequences.append(consequence)
        elif consequence is not TRUE:
            self._model.require(~fires | consequence, name)

    def _is_conditional(self, run: Run) -> bool:
        """Return whether the run's action has conditional effects."""
        return bool(self._task.actions[run.action].conditional)

    def _before(self, index: int) -> dict[int, bool]:
        """Return the truth values that the precondition and the mutex groups imply before the action."""
        if index not in self._known:
            action = self._task.actions[index]
            parts = () if action.conditional else conjuncts(action.precondition)
            literals = {part.variable: part.positive for part in parts if isinstance(part, Literal)}
            taken = {group for p, value in literals.items() if value for group in self._groups.get(p, ())}
            switched = (*action.effect.adds, *action.effect.deletes)
            self._known[index] = {
                p: False for p in switched if not taken.isdisjoint(self._groups.get(p, ()))
            } | literals
        return self._known[index]


def _amounts(effect: Effect) -> Sequence[tuple[int, Linear]]:
    """Return the effect's increments, with its cost as the increment of COST."""
    cost = effect.cost
    return (*effect.increments, (COST, cost)) if cost.terms or cost.constant else effect.increments
