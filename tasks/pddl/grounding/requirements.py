"""Grounds trajectory constraints and preferences."""

from collections.abc import Iterable, Iterator, Mapping

from ... import linear
from ...compilations import requirements as ground
from ...inputs.places import excerpt
from ...numbers import Number
from ...task import Effect
from ..syntax import Binding, Constraint, Preference, Problem
from ..writing import write
from .folding import Folder

_WITHOUT_MONITORS = ("at end", "always")
"""No monitor is named after the condition of these operators."""
_LONGEST_TEXT = 200
"""Of a condition in the name of a monitor."""


class RequirementGrounder:
    """``prices`` has the cost of violating each preference, under its number in ``Folder.violations``."""

    def __init__(self, problem: Problem, folder: Folder, prices: Mapping[int, Number]) -> None:
        self._problem, self._folder, self._quantifiers = problem, folder, folder.quantifiers
        self._penalties = {name: prices[v] for name, v in folder.violations.items() if v in prices}

    def requirements(self) -> ground.Requirements:
        """Return the problem's hard constraints, and those of its preferences that the metric weighs."""
        problem, preferences = self._problem, []
        always = self._folder.condition(problem.always, {})
        for preference, binding in self._weighed(problem.preferences, {}):
            objects = [problem.objects[binding[parameter.name]] for parameter in preference.parameters]
            constraints = tuple(self.constraints(preference.constraints, binding))
            label = " ".join([preference.name, *objects])
            preferences.append(ground.Preference(label, constraints, self._penalties[preference.name]))
        return ground.Requirements(
            always, tuple(self.constraints(problem.constraints, {})), tuple(preferences)
        )

    def penalties(self, preferences: Iterable[Preference], binding: Binding) -> Iterator[Effect]:
        """Yield the preferences of a precondition as costs, each under the condition that it is violated."""
        for preference, inner in self._weighed(preferences, binding):
            satisfied = self._folder.condition(preference.constraints[0].formulas[0], inner)
            yield Effect(linear.negate(satisfied), cost=linear.ZERO + self._penalties[preference.name])

    def constraints(self, constraints: Iterable[Constraint], binding: Binding) -> Iterator[ground.Constraint]:
        """Yield those instances of the constraints that a plan may break."""
        for constraint in constraints:
            for inner in self._quantifiers.instances(constraint, binding):
                conditions = [self._folder.condition(formula, inner) for formula in constraint.formulas]
                named = () if constraint.operator in _WITHOUT_MONITORS else constraint.formulas
                texts = [write(self._problem, formula, inner) for formula in named]
                shown = tuple([excerpt(text, _LONGEST_TEXT) for text in texts])
                yield ground.Constraint(constraint.operator, tuple(conditions), shown)

    def _weighed(
        self, preferences: Iterable[Preference], outer: Binding
    ) -> Iterator[tuple[Preference, Binding]]:
        """Yield each instance of a preference whose violation costs something."""
        for preference in preferences:
            if preference.name in self._penalties:
                yield from (
                    (preference, binding) for binding in self._quantifiers.instances(preference, outer)
                )
