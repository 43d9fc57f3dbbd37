"""The model of timed plans with at most N snap actions, each at a real time.

Each step runs one start, end, instantaneous action or timed literal, or idles. Times never fall. Steps with
one time form a happening, so they must not interfere, and ``over all`` conditions are tested only where time
moves on. A *link* joins each start to its end and makes their distance its duration, so copies of an action
may overlap.

    (drain weak carp-pond) at start @0,  time@0 = 0      link 0 to 1:  time@1 = time@0 + duration@0
    (drain weak carp-pond) at end @1,    time@1 = 7      the start:    duration@0 = 7

There are two times for each step. ``time`` keeps happenings a separation apart, and is what the plan is
written with. ``limit`` has the same order without separations, and gives the makespan in the objective: the
plan's cost.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from ...tasks.bounds.interval import UNBOUNDED, End, Interval, value_range
from ...tasks.bounds.result import Bounds
from ...tasks.inputs.errors import InputError
from ...tasks.linear import (
    FALSE,
    TRUE,
    ZERO,
    Condition,
    Linear,
    Literal,
    any_of,
    conjuncts,
    implies,
    negate,
    variables_of,
)
from ...tasks.linear import substitute as substitute_all
from ...tasks.numbers import Number, common_divisor, exact
from ...tasks.plans.plan_files import words_of
from ...tasks.plans.replay import validate
from ...tasks.task import Action, Effect, Plan, Task
from ...tasks.temporal.plans.execution import Event, Execution, Item, Use
from ...tasks.temporal.plans.lines import TimedStep, parse_step
from ...tasks.temporal.plans.scheduling import Scheduler, sequence_of
from ...tasks.temporal.relaxation import split_relaxation
from ...tasks.temporal.timed_task import Activity, Snap, TimedTask
from ..encoding import Encoding
from ..model import Addend, GuardedSum, Model, Option, count_true, truth

_LARGEST_DENOMINATOR = 10**7
"""A floating-point solver's time is read as the nearest fraction with no larger a denominator."""


class _Move(NamedTuple):
    """A snap action. A start or an end has its ``activity``, with that one's ``number`` from 1."""

    action: Action
    snap: Snap
    activity: Activity | None = None
    number: int = 0


@dataclass
class TimedEncoding(Encoding):
    """Its ``task`` has a snap action for each action. ``times`` and ``durations`` follow the steps."""

    times: Sequence[Linear] = ()
    durations: Sequence[Linear] = ()

    def plan(self, values: Sequence[Number | float] | Mapping[int, Number]) -> Plan:
        """Return the timed plan that a solution stands for."""
        steps = [
            (self.task.actions[action].name, values[time.terms[0][0]], values[duration.terms[0][0]])
            for runs, time, duration in zip(self.runs, self.times, self.durations, strict=True)
            for action, variable in runs.items()
            if round(values[variable])
        ]
        return plan_of_steps(self.task, steps)

    def keep(self, condition: str | Condition) -> list[tuple[Condition, str]]:
        """Raise InputError: side constraints are not supported, as decoding schedules the plan again."""
        raise InputError(
            "for a task with time, write the condition into the problem as (:constraints (always ...))"
        )

    def run_values(self, plan: Plan) -> dict[int, int]:
        """Return the value that a valid timed plan gives to each variable that counts a snap action."""
        timed = self.task.timed
        assert timed
        sequence = sequence_of(timed, list(filter(None, map(parse_step, plan))))
        if len(sequence) > self.horizon:
            raise InputError(
                f"the plan to start from needs {len(sequence)} steps, but there are {self.horizon}"
            )
        snaps = {move.action.name: move.snap[:2] for move in snap_moves(timed)}
        values = {variable: 0 for runs in self.runs for variable in runs.values()}
        for runs, snap in zip(self.runs, sequence, strict=False):
            fitting = [v for action, v in runs.items() if snaps[self.task.actions[action].name] == snap[:2]]
            if len(fitting) != 1:
                raise InputError(
                    f"the plan to start from does not fit: the model has no one step for {snap.name}"
                )
            values[fitting[0]] = 1
        return values


def snap_moves(timed: TimedTask) -> Iterator[_Move]:
    """Yield every snap action of the task, under the name that it has in a model."""
    for number, activity in enumerate(timed.activities, 1):
        for snap, phase in (
            (activity.start, Snap("start", activity.name)),
            (activity.end, Snap("end", activity.name)),
        ):
            yield _Move(replace(snap, name=activity.label(f"at {phase.phase}")), phase, activity, number)
    for action in timed.instants:
        yield _Move(action, Snap("instant", action.name))
    for position, event in enumerate(timed.events):
        yield _Move(
            replace(event.action, name=f"the timed literals at {event.time}"), Snap("timed", str(position))
        )


def plan_of_steps(task: Task, steps: Sequence[tuple[str, Number | float, Number | float]]) -> Plan:
    """Return the timed plan of a solution, given as each step's snap action, time and duration.

    The plan is scheduled afresh in the solution's order, which also mends a solver's rounding. Where that
    fails, as when two starts need each other, the solution's own times are kept.
    """
    assert task.timed
    snaps = {move.action.name: move.snap for move in snap_moves(task.timed)}
    timed_steps, sequence = [], []
    for name, *numbers in steps:
        time, duration = (
            exact(Fraction(number).limit_denominator(_LARGEST_DENOMINATOR)) for number in numbers
        )
        snap = snaps[name]
        schema = task.timed.timeline.durative.get(words_of(snap.name)[0].lower())
        sequence.append(snap._replace(duration=duration) if schema and schema.reads_duration else snap)
        if snap.phase in ("start", "instant"):
            timed_steps.append(TimedStep(time, tuple(words_of(snap.name)), duration if schema else None))
    scheduler, as_solved = Scheduler(task.timed), tuple(step.line() for step in timed_steps)
    options = [
        scheduler.schedule(sequence),
        scheduler.schedule(sequence_of(task.timed, timed_steps)),
        as_solved,
    ]
    verdicts = [validate(task, plan) for plan in dict.fromkeys(options) if plan is not None]
    return min(verdicts, key=lambda verdict: (verdict.cost is None, verdict.cost or 0)).plan


def happenings_model(task: Task, bounds: Bounds, horizon: int) -> TimedEncoding:
    """Return the model of the plans with at most ``horizon`` snap actions, timed literals included.

    ``bounds`` are those of ``task``, which is the split relaxation. They give the domains of the fluents.
    """
    assert task.timed
    for activity in task.timed.activities:
        if task.timed.duration_variable in variables_of(activity.invariant):
            raise InputError(f"a model cannot have {activity.name}, which reads its chosen duration over all")
    return _Builder(task, task.timed, bounds, horizon).encoding()


class _Builder:
    """Adds the steps to a model one by one. ``_values`` is the state so far, and ``_box`` bounds it."""

    def __init__(self, task: Task, timed: TimedTask, bounds: Bounds, horizon: int) -> None:
        self._task, self._timed, self._horizon = task, timed, horizon
        self._model = Model()
        known = dict(zip(task.action_index, bounds.actions, strict=True))
        self._moves = [
            move for move in snap_moves(timed) if move.snap.phase == "timed" or known.get(move.action.name)
        ]
        forgotten = split_relaxation(timed).forgotten
        self._whole_box = [
            UNBOUNDED if v in forgotten else bounds.box[v] for v in range(len(timed.variables))
        ]
        self._grids = [None if v in forgotten else bounds.grids[v] for v in range(len(timed.variables))]
        self._box = [Interval(value, value) for value in timed.initial_state]
        self._values = [ZERO + value for value in timed.initial_state]
        self._uses = _uses_by_item(timed, self._moves)
        self._seen: dict[tuple[Item, Use], Condition] = {}
        self._running: dict[int, Linear] = {}
        self._costs: list[Linear] = []
        # First the states are bounded, as they give the longest duration, and that gives the latest time.
        self._longest = self._longest_duration()
        self._latest = max([0, *[e.time for e in timed.events]]) + horizon * (self._longest + timed.epsilon)

    def _grown(self, box: list[Interval], longest: End) -> list[Interval]:
        """Return a box that holds every state one step after this one."""
        inputs, grown = [*box, Interval(0, longest)], list(box)
        for move in self._moves:
            totals: dict[int, Interval] = {}
            for effect in move.action.effects:
                for variable in (*effect.adds, *effect.deletes):
                    grown[variable] = Interval(0, 1)
                for fluent, by in effect.increments:
                    if effect is move.action.effect:
                        totals[fluent] = value_range(by + Linear.of(fluent), inputs)
                    else:
                        before, change = (
                            totals.get(fluent, box[fluent]),
                            value_range(by, inputs).hull(Interval(0, 0)),
                        )
                        totals[fluent] = Interval(before.lower + change.lower, before.upper + change.upper)
            for fluent, total in totals.items():
                grown[fluent] = grown[fluent].hull(total)
        return [new.meet(whole) for new, whole in zip(grown, self._whole_box, strict=True)]

    def _longest_duration(self) -> End:
        """Return a bound on the durations.

        One without a limit need not outlast all else, unless it is read.
        """
        box, longest, is_open = list(self._box), Fraction(0), False
        limit: End = longest
        activities = [move.activity for move in self._moves if move.activity and move.snap.phase == "start"]
        for _ in range(self._horizon):
            for activity in activities:
                most = min(
                    (value_range(bound, box).upper for bound in activity.most), default=UNBOUNDED.upper
                )
                if not activity.most and not activity.reads_duration:
                    most, is_open = (
                        max([0, *[value_range(bound, box).upper for bound in activity.least]]),
                        True,
                    )
                limit = max(limit, most)
            box = self._grown(box, limit)
        last_event = max([0, *[event.time for event in self._timed.events]])
        return last_event + self._horizon * (limit + self._timed.epsilon) if is_open else limit

    def encoding(self) -> TimedEncoding:
        """Build the whole model, and return it with the meaning of its variables."""
        model, timed, steps = self._model, self._timed, range(self._horizon)
        times = [model.real(f"time @{step}", 0, self._latest) for step in steps]
        limits = [model.real(f"limit @{step}", 0, self._latest) for step in steps]
        durations = [model.real(f"duration @{step}", 0, self._longest) for step in steps]
        shortest = [model.real(f"least duration @{step}", 0, self._longest) for step in steps]
        makespan = model.real("makespan", 0, self._latest)
        states, runs = [tuple(self._values)], []
        idle: Condition = FALSE
        model.require(self._now(timed.always), "always")
        for step in steps:
            clock = _Clock(times[step], limits[step], durations[step], shortest[step])
            was_idle, idle = idle, model.boolean(f"idle @{step}")
            model.require(implies(was_idle, idle), f"idle steps come last @{step}")
            literals = self._step(step, clock, makespan, idle)
            runs.append({index: literal.variable for index, literal in literals.items()})
            states.append(tuple(self._values))
            moves_on: Condition = TRUE
            if step + 1 < self._horizon:
                moves_on = model.boolean(f"time moves on @{step}")
                pause, gap = times[step + 1] - times[step], limits[step + 1] - limits[step]
                model.require((pause >= 0) & (gap >= 0), f"times never fall @{step}")
                model.require(implies(moves_on, pause >= timed.epsilon), f"separation @{step}")
                model.require(moves_on | ((pause <= 0) & (gap <= 0)), f"one happening @{step}")
            self._keep_apart(step, literals, moves_on)
            self._keep_invariants(step, literals, moves_on)
        self._link(runs, [_Clock(*parts) for parts in zip(times, limits, durations, shortest, strict=True)])
        for index, move in enumerate(self._moves):
            if move.snap.phase == "timed":
                once = count_true([Literal(step[index]) for step in runs if index in step]).equals(1)
                model.require(once, move.action.name)
        model.require(self._now(timed.goal), "goal")
        model.objective = Linear.sum([*self._costs, makespan * timed.time_weight])
        task = replace(
            self._task, variables=timed.variables, actions=tuple(move.action for move in self._moves)
        )
        order = range(len(self._moves))
        return TimedEncoding(
            task, model, states, runs, order, self._granularity(), times=times, durations=durations
        )

    def _granularity(self) -> Number | None:
        """Return a number that divides the cost of every earliest schedule, if all are constants."""
        timed = self._timed
        costs = [effect.cost for move in self._moves for effect in move.action.effects]
        lengths = [bound for activity in timed.activities for bound in (*activity.least, *activity.most)]
        lengths += [ZERO + event.time for event in timed.events]
        amounts = [*costs, *[length * timed.time_weight for length in lengths]]
        is_read = any(activity.reads_duration for activity in timed.activities)
        if is_read or any(amount.terms for amount in amounts):
            return None
        return common_divisor(amount.constant for amount in amounts) or 1

    def _now(self, condition: Condition, duration: Linear = ZERO) -> Condition:
        """Return the task's condition over the model variables of the present state."""
        return substitute_all(condition, [*self._values, duration])

    def _step(self, step: int, clock: "_Clock", makespan: Linear, idle: Literal) -> dict[int, Literal]:
        """Add one step's choice and its effects. Return the literal of each move that can run in it."""
        model, inputs = self._model, [*self._values, clock.duration]
        options, literals = [Option(idle)], {}
        fired: list[tuple[Literal, Effect]] = []
        for index, move in enumerate(self._moves):
            needs = substitute_all(move.action.precondition, inputs)
            if needs is FALSE or (move.snap.phase == "end" and move.number not in self._running):
                continue
            literals[index] = literal = model.boolean(f"do {move.action.name} @{step}")
            options.append(Option(literal, [*conjuncts(needs), *self._timing(move, clock, makespan, inputs)]))
            fired.append((literal, move.action.effect))
            for number, effect in enumerate(move.action.conditional, 1):
                fires, test = (
                    model.boolean(f"effect {number} of {move.action.name} @{step}"),
                    effect.condition,
                )
                holds, fails = substitute_all(test, inputs), substitute_all(negate(test), inputs)
                model.require(implies(fires, literal & holds) & (fires | ~literal | fails))
                fired.append((fires, effect))
        model.choose(options, f"one snap action @{step}")
        self._apply(step + 1, fired, inputs)
        return literals

    def _timing(
        self, move: _Move, clock: "_Clock", makespan: Linear, inputs: list[Linear]
    ) -> Iterator[Condition]:
        """Yield what running the move demands of the step's time and duration, and of the makespan."""
        if move.snap.phase == "timed":
            time = self._timed.events[int(move.snap.name)].time
            yield from (clock.time.equals(time), clock.limit.equals(time))
            return
        yield makespan >= clock.limit
        if move.activity and move.snap.phase == "start":
            for duration in (clock.duration, clock.shortest):
                yield from (duration >= bound.substitute(inputs) for bound in move.activity.least)
                yield from (duration <= bound.substitute(inputs) for bound in move.activity.most)
            if move.activity.reads_duration:
                yield clock.duration.equals(clock.shortest)

    def _apply(self, step: int, fired: list[tuple[Literal, Effect]], inputs: list[Linear]) -> None:
        """Give each variable that the effects may change its next copy."""
        model, variables = self._model, self._timed.variables
        adders: defaultdict[int, list[Literal]] = defaultdict(list)
        deleters: defaultdict[int, list[Literal]] = defaultdict(list)
        addends: defaultdict[int, list[Addend]] = defaultdict(list)
        prices = []
        ranges = [*self._box, Interval(0, self._longest)]
        for literal, effect in fired:
            for fact in effect.adds:
                adders[fact].append(literal)
            for fact in effect.deletes:
                deleters[fact].append(literal)
            for fluent, by in effect.increments:
                addends[fluent].append(Addend((literal,), by.substitute(inputs), value_range(by, ranges)))
            if effect.cost.terms:
                prices.append(
                    Addend((literal,), effect.cost.substitute(inputs), value_range(effect.cost, ranges))
                )
            else:
                self._costs.append(count_true([literal]) * effect.cost.constant)
        self._box = self._grown(self._box, self._longest)
        for fact in sorted({*adders, *deleters}):
            was, holds = truth(self._values[fact]), model.boolean(f"{variables[fact].name} @{step}")
            clauses = [implies(adder, holds) for adder in adders[fact]]
            clauses += [any_of((~deleter, ~holds, *adders[fact])) for deleter in deleters[fact]]
            clauses += [any_of((was, ~holds, *adders[fact])), any_of((negate(was), holds, *deleters[fact]))]
            for clause in clauses:
                model.require(clause, f"frame of {variables[fact].name} @{step}")
            self._values[fact] = Linear.of(holds.variable)
        for fluent, parts in addends.items():
            grid = self._grids[fluent]
            is_whole = grid is not None and grid.step.denominator == grid.offset.denominator == 1
            value = model.derived(f"{variables[fluent].name} @{step}", self._box[fluent], is_whole)
            model.sums.append(GuardedSum(value - self._values[fluent], parts, is_exclusive=False))
            self._values[fluent] = value
        if prices:
            spread = [price.within.hull(Interval(0, 0)) for price in prices]
            cost = model.real(f"cost @{step}", sum(i.lower for i in spread), sum(i.upper for i in spread))
            model.sums.append(GuardedSum(cost, prices, is_exclusive=False))
            self._costs.append(cost)

    def _keep_apart(self, step: int, literals: dict[int, Literal], moves_on: Condition) -> None:
        """Forbid a use of an item that clashes with an earlier one in the same happening."""
        model, seen = self._model, {}
        for item, users in self._uses.items():
            for use, indices in users.items():
                now = [literals[index] for index in indices if index in literals]
                for other in users:
                    if now and (other != use or use == "exclusive") and (item, other) in self._seen:
                        model.require(
                            implies(any_of(now), ~self._seen[item, other]), f"no interference @{step}"
                        )
                so_far = any_of([*now, self._seen.get((item, use), FALSE)])
                if so_far is not FALSE and moves_on is not TRUE:
                    seen[item, use] = model.boolean(f"{use} of {' '.join(item[1])} in the happening @{step}")
                    model.require(implies(so_far, moves_on | seen[item, use]))
        self._seen = dict(seen)

    def _keep_invariants(self, step: int, literals: dict[int, Literal], moves_on: Condition) -> None:
        """Count the running copies of each activity, and test the invariants where time moves on."""
        model = self._model
        changes: defaultdict[int, Linear] = defaultdict(Linear)
        for index, literal in literals.items():
            if (move := self._moves[index]).activity:
                changes[move.number] += count_true([literal]) * (1 if move.snap.phase == "start" else -1)
        for number, change in changes.items():
            activity = self._timed.activities[number - 1]
            is_single = bool(split_relaxation(self._timed).tokens.held[number - 1])
            copies = model.integer(
                f"running {activity.label('').strip()} @{step}", 0, 1 if is_single else step + 1
            )
            model.require(copies.equals(self._running.get(number, ZERO) + change))
            self._running[number] = copies
        for number, copies in self._running.items():
            activity = self._timed.activities[number - 1]
            if activity.invariant is not TRUE:
                kept = (copies <= 0) | negate(moves_on) | self._now(activity.invariant)
                model.require(kept, f"over all of {activity.name} @{step}")
        model.require(implies(moves_on, self._now(self._timed.always)), f"always @{step}")

    def _link(self, runs: list[dict[int, int]], clocks: list["_Clock"]) -> None:
        """Join each start to one later end of the same activity."""
        model, steps = self._model, range(self._horizon)
        links = {(i, j): model.boolean(f"link from {i} @{j}") for j in steps for i in range(j)}
        numbers = []
        for step, running in enumerate(runs):
            numbers.append(
                Linear.from_weights({v: self._moves[index].number for index, v in running.items()})
            )
            later, earlier = (
                [links[step, j] for j in steps if j > step],
                [links[i, step] for i in range(step)],
            )
            for phase, own in (("start", later), ("end", earlier)):
                chosen = [
                    Literal(v) for index, v in running.items() if self._moves[index].snap.phase == phase
                ]
                model.require(count_true(own).equals(count_true(chosen)), f"each {phase} has a link @{step}")
        for (i, j), link in links.items():
            first, last = clocks[i], clocks[j]
            same = numbers[i].equals(numbers[j]) & last.duration.equals(first.duration)
            apart = last.time.equals(first.time + first.duration) & last.limit.equals(
                first.limit + first.shortest
            )
            for part in conjuncts(same & apart):
                model.require(implies(link, part), f"link from {i} @{j}")


class _Clock(NamedTuple):
    """A step's time and its action's duration, as written and as the separations shrink."""

    time: Linear
    limit: Linear
    duration: Linear
    shortest: Linear


def _uses_by_item(timed: TimedTask, moves: Sequence[_Move]) -> dict[Item, dict[Use, list[int]]]:
    """Return the moves that may use each fact or fluent in each way, where two uses can clash."""
    execution = Execution(timed.problem)
    found: defaultdict[Item, dict[Use, list[int]]] = defaultdict(dict)
    for index, move in enumerate(moves):
        if move.snap.phase == "timed":
            event = execution.timed_event(int(move.snap.name))
        else:
            event = Event.of(execution.run_of(0, tuple(words_of(move.snap.name))), move.snap.phase)
        execution.note_possible_uses(event)
        for item, use in event.uses.items():
            found[item].setdefault(use, []).append(index)
    return {item: uses for item, uses in found.items() if len(uses) > 1 or "exclusive" in uses}
