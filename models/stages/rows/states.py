"""The task's variables and conditions at each point of a stage model, as expressions over its columns.

A variable's value is its last named value plus what has been added since. It gets a column of its own only
where a row reads it or its bounds may bind, so the model has ``stock`` for each period, but no
``total-cost``.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ....tasks.bounds.interval import Interval
from ....tasks.describe import describe_condition, describe_expression
from ....tasks.linear import (
    FALSE,
    TRUE,
    ZERO,
    And,
    Comparison,
    Condition,
    Linear,
    Literal,
    Or,
    holds,
    variables_of,
)
from ....tasks.numbers import Number
from ..analysis.folding import Folder, inequalities, interval_sum, only_value, values_in
from .program import ONE, Program, Value

_MOST_VALUES = 64
"""A fluent with up to this many values gets a binary for each, if it is tested for equality."""


@dataclass
class _Entry:
    """At ``point`` the variable grows by ``step``, or is set. The rows keep it ``within`` an interval."""

    point: int
    step: Linear | None
    within: Interval
    value: Linear | None = None


class States:
    """``boxes[point]`` holds the state at that point of every plan, whether it visits the stage or not."""

    def __init__(self, folder: Folder, program: Program, boxes: Sequence[Sequence[Interval]]) -> None:
        self._folder, self._program, self.boxes = folder, program, boxes
        initial = folder.task.initial_state
        self._history = [[_Entry(0, ZERO, Interval(value, value), Linear((), value))] for value in initial]
        self._forms: dict[tuple[int, int], Linear] = {}
        self._truths: dict[tuple[Condition, int], Linear] = {}
        self._choices: dict[tuple[int, int], Mapping[Number, Linear]] = {}

    def add(self, variable: int, point: int, step: Linear, is_bounded_later: bool) -> None:
        """Let the variable grow by ``step`` at the point, and keep it within that point's box.

        If it ``is_bounded_later``, other rows will imply the bounds, so that none are needed here.
        """
        history, box = self._history[variable], self.boxes[point][variable]
        last = history[-1]
        if last.value is not None:
            total = last.value + step
            entry = _Entry(point, step, self._program.span(total), total if len(total.terms) < 2 else None)
        else:
            entry = _Entry(point, step, interval_sum([last.within, self._program.span(step)]))
        history.append(entry)
        if (
            is_bounded_later
            or not self._folder.is_tracked(variable)
            or box.meet(entry.within) == entry.within
        ):
            return
        if entry.value is None and only_value(box) is None:
            self._name(variable, entry)
        else:
            self._program.confine(self.peek(variable, point), box, ONE, self._label(variable, point))
        if (constant := only_value(box)) is not None:
            entry.value = Linear((), constant)
        entry.within = box

    def replace(self, variable: int, point: int, value: Linear) -> None:
        """Give the variable a value at the point, which the caller's rows keep within the box."""
        self._history[variable].append(_Entry(point, None, self._program.span(value), value))

    def bound_form(self, dimension: int, point: int) -> None:
        """Keep a linear form of the variables within the point's box."""
        form, box, program = self._folder.forms[dimension], self.boxes[point][dimension], self._program
        total = self.evaluate(form, point)
        if box.meet(program.span(total)) != program.span(total):
            name = f"{describe_expression(form, self._folder.task.variables)} {_when(point)}"
            column = program.quantity(name, Value(point, form), box, self._folder.grids[dimension])
            program.equal_zero(column - total, f"value of {name}")
            self._forms[dimension, point] = column

    def last_change(self, variable: int, point: int) -> int:
        """Return the latest point, up to the given one, at which the variable can change."""
        return self._history[variable][self._position(variable, point)].point

    def step_at(self, variable: int, point: int) -> Linear | None:
        """Return what the variable grows by at the point, or None if it is given a value outright."""
        entry = self._history[variable][self._position(variable, point)]
        return entry.step if entry.point == point else ZERO

    def peek(self, variable: int, point: int) -> Linear:
        """Return the variable's value at the point, without adding a column for it."""
        history, steps = self._history[variable], []
        position = self._position(variable, point)
        while (value := history[position].value) is None:
            steps.append(history[position].step or ZERO)
            position -= 1
        return Linear.sum([value, *steps]) if steps else value

    def value(self, variable: int, point: int) -> Linear:
        """Return the variable's value at the point, as a constant or in terms of one column."""
        if (constant := only_value(self.boxes[point][variable])) is not None:
            return Linear((), constant)
        entry = self._history[variable][self._position(variable, point)]
        return self._name(variable, entry) if entry.value is None else entry.value

    def evaluate(self, expression: Linear, point: int) -> Linear:
        """Return an expression over the task's variables as one over the columns."""
        located = self._folder.locate(expression)
        if located is not None and (located[0], point) in self._forms:
            return self._forms[located[0], point] * located[1] + expression.constant
        return expression.substitute(
            {variable: self.value(variable, point) for variable, _ in expression.terms}
        )

    def span(self, expression: Linear, point: int) -> Interval:
        """Return the range of an expression over the task's variables at the point."""
        return self._folder.span(expression, self.boxes[point])

    def require(self, condition: Condition, point: int, escape: Linear, name: str) -> None:
        """Require the condition at the point, unless the whole number ``escape`` is positive."""
        if isinstance(condition, And):
            for part in condition.parts:
                self.require(part, point, escape, name)
        elif isinstance(condition, Or):
            # All parts but the last widen the escape. Literals come first, as they need no new binary.
            parts = sorted(condition.parts, key=lambda part: not isinstance(part, Literal))
            escape = Linear.sum([escape, *[self.truth(part, point) for part in parts[:-1]]])
            if parts:
                self.require(parts[-1], point, escape, name)
            else:
                self._program.at_least_zero(escape - 1, name)
        elif self._has_choices(condition, point):
            self._program.at_least_zero(self.truth(condition, point) + escape - 1, name)
        else:
            if isinstance(condition, Comparison) and condition.relation == ">":
                self._program.note_gap("a strict comparison of fluents without a grid is read as not strict")
            for expression in inequalities(condition):
                self._at_least_zero(expression, point, escape, name)

    def truth(self, condition: Condition, point: int) -> Linear:
        """Return an expression that is 1 if the condition holds at the point, and 0 if it does not."""
        condition = self._folder.simplified(condition, self.boxes[point])
        if condition in (TRUE, FALSE):
            return ONE if condition == TRUE else ZERO
        if isinstance(condition, Literal):
            value = self.value(condition.variable, point)
            return value if condition.positive else 1 - value
        if isinstance(condition, Comparison) and (choices := self._choices_for(condition, point)):
            variable = condition.expression.terms[0][0]
            return Linear.sum(
                chosen for value, chosen in choices.items() if holds(condition, {variable: value})
            )
        opposite = self._folder.negated(condition)
        if (opposite, point) in self._truths:
            return 1 - self._truths[opposite, point]
        if (condition, point) not in self._truths:
            name = f"{describe_condition(condition, self._folder.task.variables)} {_when(point)}"
            binary = self._program.decision(f"is {name}", Value(point, when=condition), Interval(0, 1))
            self._truths[condition, point] = binary
            self.require(condition, point, 1 - binary, f"if {name}")
            self.require(opposite, point, binary, f"unless {name}")
        return self._truths[condition, point]

    def choices(self, variable: int, point: int, most: int) -> Mapping[Number, Linear]:
        """Return a binary for each value that a fluent can have at the point, if there are few enough."""
        if known := self.known_choices(variable, point):
            return known
        values = values_in(self.boxes[point][variable], self._folder.grids[variable], most)
        if len(values) < 2:
            return dict.fromkeys(values, ONE)
        program, label, choices = self._program, self._label(variable, point), {}
        for value in values:
            condition = Linear.of(variable).equals(value)
            name = f"is {describe_condition(condition, self._folder.task.variables)} {_when(point)}"
            choices[value] = program.decision(name, Value(point, when=condition), Interval(0, 1))
        program.equal_zero(Linear.sum(choices.values()) - 1, f"one value of {label}")
        program.equal_zero(Linear.combine(choices.items()) - self.value(variable, point), f"value of {label}")
        self.set_choices(variable, point, choices)
        return choices

    def known_choices(self, variable: int, point: int) -> Mapping[Number, Linear]:
        """Return the same if the model has it already, and else nothing."""
        return self._choices.get((variable, point), {})

    def set_choices(self, variable: int, point: int, choices: Mapping[Number, Linear]) -> None:
        self._choices[variable, point] = choices

    def _at_least_zero(self, expression: Linear, point: int, escape: Linear, name: str) -> None:
        """Add ``expression >= 0`` unless the escape is positive. The point's box gives the big-M."""
        value = self.evaluate(expression, point)
        least = self.span(expression, point).lower
        if escape == ZERO:
            self._program.at_least_zero(value, name)
        elif not isinstance(least, float):
            self._program.at_least_zero(value + escape * max(-least, 0), name)
        else:
            text = describe_expression(expression, self._folder.task.variables)
            self._program.without_big_m(value, escape, name, f"{text} has no lower bound for a big-M")

    def _has_choices(self, condition: Condition, point: int) -> bool:
        variables = variables_of(condition)
        return len(variables) == 1 and bool(self.known_choices(variables.pop(), point))

    def _choices_for(self, comparison: Comparison, point: int) -> Mapping[Number, Linear]:
        """Return a binary for each value of the comparison's one fluent, where that is its best encoding."""
        if len(comparison.expression.terms) > 1:
            return {}
        variable = comparison.expression.terms[0][0]
        if comparison.relation == "=":
            return self.choices(variable, point, _MOST_VALUES)
        return self.known_choices(variable, point)

    def _name(self, variable: int, entry: _Entry) -> Linear:
        """Give the entry's value a column, tied to the last one by the state equation."""
        program, point = self._program, entry.point
        total = self.peek(variable, point)
        if len(total.terms) > 1:
            name, box = self._label(variable, point), self.boxes[point][variable]
            meaning = Value(point, Linear.of(variable))
            with program.at_point(point):
                if self._folder.is_proposition(variable):
                    column = program.decision(name, meaning, box)
                else:
                    column = program.quantity(name, meaning, box, self._folder.grids[variable])
                program.equal_zero(column - total, f"balance of {name}")
            total = column
        entry.value = total
        return total

    def _position(self, variable: int, point: int) -> int:
        return bisect_right(self._history[variable], point, key=lambda entry: entry.point) - 1

    def _label(self, variable: int, point: int) -> str:
        return f"{self._folder.task.variables[variable].name} {_when(point)}"


def _when(point: int) -> str:
    return f"{'at end' if point % 2 else 'at start'} @{point // 2}"
