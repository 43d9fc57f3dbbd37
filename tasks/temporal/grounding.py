"""Grounds a problem with time, by way of the ordinary grounder.

Each durative action becomes three ordinary ones: its start, a test of its invariant, and its end. The start
sets a fact that the other two need, so the grounder's reachability analysis keeps whatever a timed plan can
use. ``?duration`` is a fluent that the grounder is made to think of as changing. The three ground actions are
then put together again as an ``Activity``, and the helping facts are dropped.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from ..linear import (
    FALSE,
    TRUE,
    ZERO,
    Comparison,
    Condition,
    Linear,
    Or,
    all_of,
    any_of,
    conjuncts,
    negate,
    variables_of,
)
from ..linear import substitute as substitute_all
from ..numbers import divide
from ..pddl.grounding.grounder import ground
from ..pddl.syntax import (
    ALWAYS_TRUE,
    Atom,
    Compare,
    Expression,
    Fluent,
    Formula,
    Junction,
    Operation,
    Problem,
    Schema,
    Update,
    conjuncts_of,
    fluents_in,
    simple_changes,
)
from ..pddl.timed_syntax import DURATION, MEMORY, DurativeSchema, Timeline
from ..task import Action, Task
from .relaxation import split_relaxation
from .snap_actions import Images, read_by, regressed, rewritten, substituted
from .timed_task import Activity, TimedEvent, TimedTask

_STARTED = "(started"
_ROLE = re.compile(r";\w+")
"""Ends the name of a helping action. No name in a PDDL file has a semicolon."""
_MOST_CASES = 4096
_MOST_REMEMBERED = 8
"""Conditions that one ground action may carry from its start to its end. Each doubles its cases."""


def ground_timed(problem: Problem) -> Task:
    """Return the split relaxation of the problem, with the exact ground task as its ``timed``."""
    assert problem.time
    wishes = [wish.place for wish in problem.constraints] + [wish.place for wish in problem.preferences]
    wishes += [preference.place for schema in problem.schemas.values() for preference in schema.preferences]
    if wishes:
        complaint = "in a task with time, preferences and constraints other than always are not supported"
        raise wishes[0].error(complaint, "unsupported")
    helping = ground(_helping_problem(problem, problem.time))
    if helping.rule_steps:
        raise problem.rules[0].place.error(
            "rules this large or recursive are not supported in a task with time"
        )
    timed = _Assembly(problem, problem.time, helping).task()
    return replace(
        split_relaxation(timed).task,
        metric=helping.metric,
        warnings=tuple(_ROLE.sub("", warning) for warning in helping.warnings),
        source=problem,
        undefined=helping.undefined,
        timed=timed,
    )


def _helping_problem(problem: Problem, timeline: Timeline) -> Problem:
    """Return the problem without time that has the start, the invariant and the end of each action."""
    place = problem.definitions[0]
    snaps = [snap for action in timeline.durative.values() for snap in (action.start, action.end)]
    changes = [c for s in (*problem.schemas.values(), *snaps) for c in simple_changes(s.changes)]
    changing = {change.key[0] for change in changes if isinstance(change, Update)}
    positive = set() if problem.undefined_is_zero else set(problem.functions) - changing
    positive -= {key[0] for key, value in problem.values.items() if value <= 0}
    early = [
        change for action in timeline.durative.values() for change in simple_changes(action.start.changes)
    ]
    added_by_starts = {change.key[0] for change in early if isinstance(change, Atom) and change.positive}

    # A time window may open at the very start, which a condition of the start would forbid.
    unjoined = {
        *added_by_starts,
        *problem.strata,
        *[c.key[0] for timed in timeline.timed for c in timed.changes],
    }

    predicates = dict(problem.predicates)
    schemas = [replace(schema, name=f"{schema.name};instant") for schema in timeline.instantaneous.values()]
    for name, action in timeline.durative.items():
        started = Atom((f"{_STARTED} {name})", *action.start.names))
        predicates |= {helper: helper for helper in (started.key[0], *action.memories)}
        bounds = [_comparison(limit.relation, Fluent(DURATION), limit.value) for limit in action.duration]
        needed_early = _early_invariant(action, unjoined, positive)
        schemas += [
            _helper(action.start, "start", [*needed_early, *bounds], started),
            _helper(replace(action.start, precondition=action.invariant, changes=()), "invariant", [started]),
            _helper(action.end, "end", [started]),
        ]
    for position, timed in enumerate(timeline.timed):
        schemas.append(Schema(f"{position};timed", (), ALWAYS_TRUE, timed.changes, timed.place))
    schemas.append(Schema(";always", (), problem.always, (), place))
    # Growing by a third of itself, the duration lies on no grid, so nothing takes it for one of a few values.
    growth = Operation("+", (1, Operation("/", (Fluent(DURATION), 3), place)), place)
    schemas.append(Schema(";clock", (), ALWAYS_TRUE, (Update(False, DURATION, growth, ()),), place))
    return replace(
        problem,
        predicates=predicates,
        functions={**problem.functions, DURATION[0]: "?duration"},
        schemas={schema.name: schema for schema in schemas},
        values={**problem.values, DURATION: 0},
        always=ALWAYS_TRUE,
        time=None,
    )


def _helper(schema: Schema, role: str, needs: list[Formula], *adds: Atom) -> Schema:
    """Return the schema with its role in its name, with further conditions and further adds."""
    precondition = Junction(True, (*conjuncts_of(schema.precondition), *needs))
    return replace(
        schema, name=f"{schema.name};{role}", precondition=precondition, changes=(*schema.changes, *adds)
    )


def _comparison(relation: str, left: Expression, right: Expression) -> Compare:
    names = {name: None for key in fluents_in(left, right) for name in key if name.startswith("?")}
    return Compare(relation, left, right, tuple(names))


def _early_invariant(action: DurativeSchema, unjoined: set[str], positive: set[str]) -> list[Formula]:
    """Return what the invariant demands before the start, which lets the grounder join on it.

    A fact of the invariant holds after the start's happening, and starts come last in a happening. So if no
    start adds the fact, it holds before the start. An action that lasts no time needs no invariant.
    """
    facts = [part for part in conjuncts_of(action.invariant) if isinstance(part, Atom) and part.positive]
    needed: list[Formula] = [fact for fact in facts if fact.key[0] not in unjoined]
    floors = [limit.value for limit in action.duration if "<" not in limit.relation]
    if _ends_interfere(action) or any(_is_positive(floor, positive) for floor in floors):
        return needed
    if not needed or not floors:
        return []
    return [Junction(False, (_comparison("<=", floors[0], 0), Junction(True, tuple(needed))))]


def _is_positive(expression: Expression, positive_functions: set[str]) -> bool:
    """Return whether the expression is above 0 wherever it has a value, as far as its signs show."""
    if isinstance(expression, Fluent):
        return expression.key[0] in positive_functions
    if isinstance(expression, Operation):
        operands = expression.operands
        return expression.operator != "-" and all(_is_positive(part, positive_functions) for part in operands)
    return expression > 0


def _ends_interfere(action: DurativeSchema) -> bool:
    """Return whether the start and the end always interfere, so that the duration cannot be 0."""
    tests = conjuncts_of(action.start.precondition)
    read = [side for test in tests if isinstance(test, Compare) for side in (test.left, test.right)]
    fluents = set(fluents_in(*read, *[limit.value for limit in action.duration]))
    facts = {test.key for test in tests if isinstance(test, Atom)}
    early = {change for change in action.start.changes if isinstance(change, Atom)}
    return any(
        (isinstance(change, Update) and change.key in fluents)
        or (
            isinstance(change, Atom)
            and (change.key in facts or Atom(change.key, not change.positive) in early)
        )
        for change in action.end.changes
    )


class _Assembly:
    """Puts the ground helping actions together, over the user's variables alone."""

    def __init__(self, problem: Problem, timeline: Timeline, helping: Task) -> None:
        self._problem, self._timeline, self._helping = problem, timeline, helping
        self._actions: defaultdict[str, dict[str, Action]] = defaultdict(dict)
        for action in helping.actions:
            role = _ROLE.search(action.name)
            assert role
            self._actions[role[0][1:]][action.name.replace(role[0], "")] = action
        clock = self._actions["clock"]["()"].effect
        self._step_cost = clock.cost.constant
        self._duration = clock.increments[0][0]
        names = [variable.name for variable in helping.variables]
        self._memories = {v for v, name in enumerate(names) if name.startswith(f"({MEMORY}")}
        helpers = {v for v, name in enumerate(names) if name.startswith(f"({_STARTED}")} | self._memories
        self._kept = [v for v in range(len(names)) if v not in helpers and v != self._duration]
        self._numbers = {variable: number for number, variable in enumerate([*self._kept, self._duration])}
        self._images = {v: Linear.of(number) for v, number in self._numbers.items()}
        self._images |= dict.fromkeys(helpers, ZERO + 1)
        self._known_parts: dict[int, tuple[Condition, Condition]] = {}

    def task(self) -> TimedTask:
        """Return the ground task with time. Raise InputError if its metric rewards a longer makespan."""
        problem, actions = self._problem, self._actions
        if self._step_cost < 0:
            assert problem.objective
            raise problem.objective.place.error("a metric that rewards a longer makespan is not supported")
        counts_steps = problem.objective is None and not self._timeline.durative
        instants = [self._snap(action, name, counts_steps) for name, action in actions["instant"].items()]
        events = [
            TimedEvent(timed.time, self._snap(actions["timed"][f"({position})"], str(position)))
            for position, timed in enumerate(self._timeline.timed)
        ]
        always = actions["always"].get("()")
        return TimedTask(
            problem,
            tuple(self._helping.variables[variable] for variable in self._kept),
            tuple(case for name in actions["start"] if name in actions["end"] for case in self._cases(name)),
            tuple(instants),
            tuple(events),
            self._condition(self._helping.goal),
            self._condition(always.precondition) if always else FALSE,
            0 if counts_steps else self._step_cost,
        )

    def _condition(self, condition: Condition) -> Condition:
        """Return the condition renumbered. The grounder shares conjuncts, so each is translated once."""
        parts = []
        for part in conjuncts(condition):
            if id(part) not in self._known_parts:
                self._known_parts[id(part)] = part, substitute_all(part, self._images)
            parts.append(self._known_parts[id(part)][1])
        return all_of(parts)

    def _snap(self, action: Action, name: str, keeps_step_cost: bool = False) -> Action:
        """Return the action renumbered. The grounder charged it for ``(total-time)`` as for one step."""
        new = rewritten(action, self._condition, lambda by: by.substitute(self._images), self._numbers.get)
        cost = new.effect.cost if keeps_step_cost else new.effect.cost - self._step_cost
        effect = type(new.effect)(TRUE, new.effect.adds, new.effect.deletes, new.effect.increments, cost)
        return Action(name, new.precondition, effect, new.conditional)

    def _cases(self, name: str) -> Iterator[Activity]:
        """Yield the ground action as activities that remember nothing and have plain bounds on duration."""
        schema = self._timeline.durative[name[1:-1].split()[0].lower()]
        found = (
            (Action(name, needs, start.effect, start.conditional), end)
            for start, end in self._remembered(name, schema)
            for needs in self._by_duration(start.precondition)
        )
        cases = list(itertools.islice(found, _MOST_CASES + 1))
        if len(cases) > _MOST_CASES:
            raise schema.start.place.error(f"the duration of {name} has over {_MOST_CASES} cases")
        for case, (start, end) in enumerate(cases, 1):
            yield from self._activity(name, schema, start, end, case if len(cases) > 1 else 0)

    def _by_duration(self, condition: Condition) -> Iterator[Condition]:
        """Yield conditions whose disjunction is this one, and in which only conjuncts read the duration.

        A duration such as 12 / speed is ground as one disjunct for each value of the speed.
        """
        parts = conjuncts(condition)
        for position, part in enumerate(parts):
            if isinstance(part, Or) and self._duration in variables_of(part):
                for option in part.parts:
                    yield from self._by_duration(all_of([*parts[:position], option, *parts[position + 1 :]]))
                return
        yield condition

    def _remembered(self, name: str, schema: DurativeSchema) -> Iterator[tuple[Action, Action]]:
        """Yield the start and the end for each way in which the remembered conditions can turn out."""
        start, end = self._actions["start"][name], self._actions["end"][name]
        if not schema.memories:
            yield start, end
            return
        triggers: dict[int, Condition] = dict.fromkeys(read_by(end) & self._memories, FALSE)
        for effect in start.effects:
            for memory in triggers.keys() & effect.adds:
                triggers[memory] = any_of((triggers[memory], effect.condition))
        open_tests = [test for test in dict.fromkeys(triggers.values()) if test not in (TRUE, FALSE)]
        if len(open_tests) > _MOST_REMEMBERED:
            complaint = f"effects at the end of {name} depend on {len(open_tests)} conditions at its start"
            raise schema.start.place.error(f"{complaint}; the limit is {_MOST_REMEMBERED}")
        for outcomes in itertools.product((0, 1), repeat=len(open_tests)):
            truth = {TRUE: 1, FALSE: 0, **dict(zip(open_tests, outcomes, strict=True))}
            tests = [test if truth[test] else negate(test) for test in open_tests]
            first = replace(start, precondition=all_of([start.precondition, *tests]))
            last = substituted(end, {memory: ZERO + truth[test] for memory, test in triggers.items()})
            yield first, last

    def _activity(
        self, name: str, schema: DurativeSchema, start: Action, end: Action, case: int
    ) -> Iterator[Activity]:
        """Yield the activity with its duration constraints taken out of the start, unless it cannot run."""
        duration = len(self._kept)
        start, end = self._snap(start, name), self._snap(end, name)
        test = self._actions["invariant"].get(name)
        invariant = self._condition(test.precondition) if test else FALSE
        least, most, needs = [], [], []
        for part in conjuncts(start.precondition):
            if not isinstance(part, Comparison) or not (weight := part.expression.weight(duration)):
                needs.append(part)
                continue
            bound = Linear(part.expression.terms[:-1], part.expression.constant) * divide(-1, weight)
            least += [bound] if weight > 0 or part.relation == "=" else []
            most += [bound] if weight < 0 or part.relation == "=" else []
        needs += [high >= low for high in most for low in (ZERO, *least) if high is not low]
        start = Action(name, all_of(needs), start.effect, start.conditional)
        activity = Activity(name, start, invariant, end, tuple(least), tuple(most), True, False, case)
        if schema.reads_duration:
            activity = _with_known_duration(activity, duration)
        must_last = activity.shortest > 0 or _ends_interfere(schema)
        if must_last and (ZERO in most or activity.invariant is FALSE):
            return
        if activity.start.precondition is not FALSE and activity.end.precondition is not FALSE:
            yield replace(activity, may_be_instant=not must_last)


def _with_known_duration(activity: Activity, duration: int) -> Activity:
    """Return the activity with a fixed duration written out wherever the state still gives its value."""
    fixed = activity.fixed_duration
    if fixed is not None:
        activity = replace(activity, start=substituted(activity.start, {duration: fixed}))
    if fixed is None or fixed.terms:
        return replace(activity, reads_duration=True)
    invariant = regressed(activity.invariant, Images({duration: fixed}))
    return replace(activity, invariant=invariant, end=substituted(activity.end, {duration: fixed}))
