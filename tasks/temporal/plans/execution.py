"""Applies snap actions to a state of the PDDL, and records what each one touches.

Two snap actions *interfere* if one changes what the other reads, if one adds what the other deletes, or if
both change a fluent and one of them assigns it. Everything that a
condition mentions counts as read, and so does the condition of each conditional effect. Only the effects that
fire count as changes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

from ...inputs.places import excerpt, suggestion
from ...inputs.size_limits import EXPANSION, Budget
from ...numbers import Number
from ...pddl.interpreter import Inapplicable, World, evaluate
from ...pddl.s_expressions import counted
from ...pddl.syntax import (
    ALWAYS_TRUE,
    Atom,
    Binding,
    Change,
    Compare,
    Expression,
    ForEach,
    Formula,
    Junction,
    Key,
    Problem,
    Quantified,
    Schema,
    Update,
    When,
    bound,
    cases,
    fluents_in,
    instances,
)
from ...pddl.timed_syntax import DURATION, MEMORY, DurativeSchema
from ..timed_task import Phase

Item = tuple[bool, Key]
"""Whether it is a fact rather than a fluent, and which."""
Use = Literal["read", "add", "delete", "increase", "exclusive"]
"""Two uses of an item interfere unless they are the same, and not ``exclusive``."""


@dataclass(eq=False)
class Run:
    """One step of a plan. ``number`` counts from 1, and ``action`` is set if it is durative.

    ``least`` and ``most`` are its duration's bounds, as they were at its start. ``strict`` says for each
    whether the bound itself is excluded. ``memories`` are the conditions that it carries from its start to
    its end.
    """

    number: int
    call: str
    schema: Schema
    action: DurativeSchema | None
    binding: Binding
    duration: Number = 0
    least: Number = 0
    most: Number | None = None
    strict: tuple[bool, bool] = (False, False)
    memories: set[Key] = field(default_factory=set)

    @property
    def is_flexible(self) -> bool:
        """Whether its duration can still change without any effect on the states."""
        return self.action is not None and not self.action.reads_duration and self.least != self.most


@dataclass(eq=False)
class Event:
    """A snap action of a plan. A timed literal has no ``run``, but a fixed ``time``."""

    phase: Phase
    run: Run | None
    condition: Formula
    changes: tuple[Change, ...]
    time: Number = 0
    uses: dict[Item, Use] = field(default_factory=dict)

    @staticmethod
    def of(run: Run, phase: Phase, time: Number = 0) -> "Event":
        """Return the start or the end of the run, or the whole of an instantaneous one."""
        schema = run.action.end if run.action and phase == "end" else run.schema
        return Event(phase, run, schema.precondition, schema.changes, time)

    @property
    def binding(self) -> Binding:
        return self.run.binding if self.run else {}

    def use(self, item: Item, use: Use) -> None:
        """Record a use of the item. Two different uses by one event make an exclusive one."""
        self.uses[item] = use if self.uses.get(item, use) == use else "exclusive"

    def clash_with(self, other: "Event") -> Item | None:
        """Return an item through which the two interfere, if there is one."""
        shared = sorted(self.uses.keys() & other.uses.keys())
        return next((i for i in shared if self.uses[i] != other.uses[i] or self.uses[i] == "exclusive"), None)


class Execution(World):
    """A state of a problem with time. Events change it in place."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(replace(problem, functions={**problem.functions, DURATION[0]: "?duration"}))
        assert problem.time
        self.timeline = problem.time

    def timed_event(self, position: int) -> Event:
        """Return the timed literals at a position of the timeline."""
        timed = self.timeline.timed[position]
        return Event("timed", None, ALWAYS_TRUE, timed.changes, timed.time)

    def run_of(self, number: int, words: tuple[str, ...]) -> Run:
        """Return a step with this name and these arguments, or raise Inapplicable."""
        name, *arguments = words
        action = self.timeline.durative.get(name.lower())
        schema = action.start if action else self.timeline.instantaneous.get(name.lower())
        if schema is None:
            hint = suggestion(name, [known.name for known in self.problem.schemas.values()])
            raise Inapplicable(f"the domain has no action {excerpt(name)}{hint}")
        if len(arguments) != len(schema.parameters):
            takes = counted(len(schema.parameters), "argument")
            raise Inapplicable(f"{schema.name} takes {takes}, not {len(arguments)}")
        for argument, parameter in zip(arguments, schema.parameters, strict=True):
            if argument.lower() not in parameter.objects:
                hint = suggestion(argument, self.problem.objects.values())
                if argument.lower() not in self.problem.objects:
                    raise Inapplicable(f"the task has no object {excerpt(argument)}{hint}")
                raise Inapplicable(
                    f"{argument} is not of type {parameter.type_name}, as {parameter.name} must be"
                )
        binding = schema.bind(tuple(argument.lower() for argument in arguments))
        return Run(number, f"({' '.join(words)})", schema, action, binding)

    def bound_duration(self, run: Run) -> None:
        """Give the run the bounds that its duration has in this state, or raise Inapplicable."""
        floors: list[tuple[Number, bool]] = [(0, False)]
        ceilings: list[tuple[Number, bool]] = []
        for limit in run.action.duration if run.action else ():
            value = evaluate(limit.value, run.binding, self.values)
            if value is None:
                raise Inapplicable(f"its duration has no value: {self.write(limit.value, run.binding)}")
            if "<" not in limit.relation:
                floors.append((value, limit.relation == ">"))
            if ">" not in limit.relation:
                ceilings.append((value, limit.relation != "<"))
        run.least, is_above = max(floors)
        run.most, may_reach = min(ceilings) if ceilings else (None, True)
        run.strict = is_above, not may_reach

    def unmet(self, formula: Formula, run: Run | None) -> str | None:
        """Return the first conjunct that is false for the run, with the values that it reads."""
        self._expansion = Budget(EXPANSION)
        self.values[DURATION] = run.duration if run else 0
        failure = self.failure(formula, run.binding if run else {})
        return failure and failure.replace("(?duration)", "?duration")

    def prepare(self, event: Event) -> list[tuple[Atom | Update, Binding]]:
        """Return the changes that the event would make in this state, and record its uses."""
        run = event.run
        self._note_reads(event)
        self.values[DURATION] = run.duration if run else 0
        remembered = run.memories if run and event.phase == "end" else set()
        self.atoms |= remembered
        fired = list(self.fired(event.changes, event.binding))
        self.atoms -= remembered
        changes = []
        for change, binding in fired:
            if run and change.key[0].startswith(MEMORY):
                run.memories.add(bound(change.key, binding))
            else:
                _note_change(event, change, binding)
                changes.append((change, binding))
        return changes

    def note_possible_uses(self, event: Event) -> None:
        """Record the uses that the event has if all its conditional effects fire."""
        self._note_reads(event)
        for change, binding in self._all_changes(event.changes, event.binding):
            if not isinstance(change, When) and not change.key[0].startswith(MEMORY):
                _note_change(event, change, binding)

    def _note_reads(self, event: Event) -> None:
        """Record all that the event's conditions and duration mention as read."""
        self._expansion = Budget(EXPANSION)
        items = self.items_in(event.condition, event.binding)
        for change, binding in self._all_changes(event.changes, event.binding):
            if isinstance(change, When):
                items |= self.items_in(change.condition, binding)
        if event.run and event.run.action and event.phase == "start":
            items.update(
                _items_in_expressions([limit.value for limit in event.run.action.duration], event.binding)
            )
        for item in items:
            event.use(item, "read")

    def apply(self, event: Event) -> None:
        """Apply the event's effects, or raise Inapplicable. Its condition is not tested here."""
        changes = self.prepare(event)
        facts = [(c.positive, bound(c.key, binding)) for c, binding in changes if isinstance(c, Atom)]
        self.values.update(self._updated([(c, binding) for c, binding in changes if isinstance(c, Update)]))
        self._check_object_assignments(facts)
        self.atoms.difference_update(key for positive, key in facts if not positive)
        self.atoms.update(key for positive, key in facts if positive)
        self._derivation = None

    def items_in(self, formula: Formula, binding: Binding) -> set[Item]:
        """Return the facts and fluents that the formula mentions, through the rules of derived facts too."""
        found: set[Item] = set()
        pending = [(formula, binding)]
        while pending:
            part, inner = pending.pop()
            if isinstance(part, Compare):
                found.update(_items_in_expressions([part.left, part.right], inner))
            elif isinstance(part, Junction | Quantified):
                pending += cases(part, inner, self._expansion)
            elif isinstance(part, Atom) and (item := (True, bound(part.key, inner))) not in found:
                found.add(item)
                rules = [rule for rule in self.problem.rules if rule.head[0] == part.key[0]]
                pending += [(r.body, dict(zip(r.head[1:], item[1][1:], strict=True))) for r in rules]
        return found

    def _all_changes(
        self, changes: tuple[Change, ...], binding: Binding
    ) -> Iterator[tuple[Atom | Update | When, Binding]]:
        """Yield each instance of the changes and of the conditional effects, whether it would fire or not."""
        for change in changes:
            if isinstance(change, ForEach):
                for inner in instances(change, binding, self._expansion):
                    yield from self._all_changes(change.changes, inner)
                continue
            yield change, binding
            if isinstance(change, When):
                yield from self._all_changes(change.changes, binding)

    def spell(self, item: Item) -> str:
        """Return the fact or fluent as the user wrote it."""
        return self.problem.spell_atom(item[1]) if item[0] else self.problem.spell_fluent(item[1])


def _items_in_expressions(expressions: list[Expression], binding: Binding) -> Iterator[Item]:
    """Yield the ground fluents that the expressions read, apart from ``?duration``."""
    return ((False, bound(key, binding)) for key in fluents_in(*expressions) if key != DURATION)


def _note_change(event: Event, change: Atom | Update, binding: Binding) -> None:
    """Record what the change writes, and what its value reads, among the event's uses."""
    key = bound(change.key, binding)
    if isinstance(change, Atom):
        event.use((True, key), "add" if change.positive else "delete")
        return
    for item in _items_in_expressions([change.value], binding):
        event.use(item, "read")
    event.use((False, key), "exclusive" if change.assigns else "increase")
