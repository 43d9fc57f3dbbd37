"""The PDDL of a unified-planning problem with durative actions or timed effects."""

from collections.abc import Iterator
from typing import Any

from ...tasks.inputs.errors import InputError
from ...tasks.numbers import as_text
from .writing import Writer, form

FEATURES = """
    CONTINUOUS_TIME DURATION_INEQUALITIES TIMED_EFFECTS SELF_OVERLAPPING MAKESPAN
    STATIC_FLUENTS_IN_DURATIONS FLUENTS_IN_DURATIONS INT_TYPE_DURATIONS REAL_TYPE_DURATIONS
"""


class TimedWriter(Writer):
    """Each durative action gets a fact that keeps it from overlapping itself, unless the problem lets it."""

    def __init__(self, problem: Any) -> None:
        super().__init__(problem)
        self._counts_steps = self._metric is not None and self._metric.is_minimize_sequential_plan_length()
        self._has_costs |= self._counts_steps

    def _cost_of(self, action: Any) -> str:
        return "1" if self._counts_steps else super()._cost_of(action)

    def _objective(self) -> str:
        """Return the ``:metric`` section. With time, PDDL's default is the makespan, so steps need a cost."""
        if self._metric is not None and self._metric.is_minimize_makespan():
            if not self._source.timed_effects and not any(
                hasattr(a, "duration") for a in self._source.actions
            ):
                raise InputError("boxplan takes the makespan only of a problem with time")
            return "(:metric minimize (total-time))"
        return form(":metric minimize", self._cost) if self._counts_steps else super()._objective()

    def _is_locked(self, action: Any) -> bool:
        """Return whether the action must be kept from overlapping itself. One that lasts no time cannot."""
        if not hasattr(action, "duration") or self._source.self_overlapping:
            return False
        longest = action.duration.upper
        return not (longest.is_constant() and longest.constant_value() == 0)

    def _initial_facts(self) -> Iterator[str]:
        """Yield the initial state, and each timed effect as a timed initial literal."""
        yield from super()._initial_facts()
        for timing, effects in self._source.timed_effects.items():
            for effect in effects:
                is_plain = effect.is_assignment() and effect.value.is_constant() and timing.is_from_start()
                if not is_plain or effect.is_conditional() or effect.forall:
                    raise InputError(f"a timed effect must give a fluent a constant value, unlike {effect}")
                fact, value = self._term(effect.fluent), effect.value
                if not value.is_true():
                    fact = form("not", fact) if value.is_false() else form("=", fact, self._term(value))
                numerator, _, denominator = as_text(timing.delay).partition("/")
                yield form("at", form("/", numerator, denominator) if denominator else numerator, fact)

    def _action(self, action: Any) -> str:
        """Return the action as PDDL. A durative one pays its cost at its start."""
        if not hasattr(action, "duration"):
            return super()._action(action)
        conditions = [
            form(moment, self._term(condition))
            for interval, parts in action.conditions.items()
            for moment in _moments(interval)
            for condition in parts
        ]
        conditions += [
            form("at start", self._in_range(p)) for p in action.parameters if not p.type.is_user_type()
        ]
        effects = [
            form(_moment(timing), text)
            for timing, parts in action.effects.items()
            for effect in parts
            for text in self._effect(effect)
        ]
        if self._has_costs:
            effects.append(form("at start", form("increase", self._cost, self._cost_of(action))))
        if self._is_locked(action):
            name = self.name("fluent", f"{action.name}-is-running", "a lock")
            self._own_predicates[form(name, *self._declare_parameters(action.parameters))] = None
            lock = form(name, *map(self._variable, action.parameters))
            conditions.append(form("at start", form("not", lock)))
            effects += [form("at start", lock), form("at end", form("not", lock))]
        return form(
            f":durative-action {self.name('action', action.name)}",
            f":parameters {form(*self._declare_parameters(action.parameters))}",
            f":duration {self._duration(action.duration)}",
            f":condition {form('and', *conditions)}",
            f":effect {form('and', *effects)}",
        )

    def _duration(self, interval: Any) -> str:
        """Return the interval as a duration constraint."""
        least, most = self._term(interval.lower), self._term(interval.upper)
        above, below = ">" if interval.is_left_open() else ">=", "<" if interval.is_right_open() else "<="
        if (least, above, below) == (most, ">=", "<="):
            return form("= ?duration", least)
        return form("and", form(above, "?duration", least), form(below, "?duration", most))


def _moment(timing: Any) -> str:
    """Return the time specifier of one of the two ends of an action."""
    return "at start" if timing.is_from_start() else "at end"


def _moments(interval: Any) -> list[str]:
    """Return the time specifiers that together cover the interval."""
    first, last = _moment(interval.lower), _moment(interval.upper)
    if first == last:
        return [first]
    closed = [
        m
        for m, is_open in ((first, interval.is_left_open()), (last, interval.is_right_open()))
        if not is_open
    ]
    return ["over all", *closed]
