"""Reads ``:metric``, the one place where ``(total-time)`` and ``(is-violated NAME)`` have a value."""

from collections.abc import Container, Mapping

from ...inputs.places import near_names
from ..s_expressions import Form, Node, Word, as_word, error_at, operands, place_of
from ..syntax import STEP_COUNT, VIOLATIONS, Fluent, Key, Objective, Operation, fluents_in
from .constraints import ANONYMOUS
from .formulas import FormulaReader
from .slips import refuse_infix
from .terms import NO_SCOPE, Scope
from .vocabulary import Vocabulary

_DIRECTIONS = ("minimize", "maximize")
_LIKELY_MISSPELLING = 0.75
"""How alike two names must be, by difflib's ratio, for one to be taken for a misspelling of the other."""


class MetricReader(FormulaReader):
    """``preferences`` has the names of the task's preferences, each with the word that declares it.

    Unless it ``counts_steps``, ``(total-time)`` is an ordinary fluent, which some action changes.
    """

    def __init__(self, vocabulary: Vocabulary, preferences: Mapping[str, Node], counts_steps: bool) -> None:
        super().__init__(vocabulary)
        self._preferences, self._counts_steps = preferences, counts_steps
        self._weighed: dict[str, Word] = {}

    def objective(self, metric: Form, defined: Container[Key]) -> Objective:
        """Return the metric. A fluent in it must be among those that are ``defined`` at first."""
        if len(metric) == 2 and isinstance(metric[1], Form) and metric[1].head in _DIRECTIONS:
            self._vocabulary.warn(metric[1], "ignoring the parentheses around the whole metric")
            metric = metric.part([metric[0], *metric[1]])
        refuse_infix(metric)
        direction, written = operands(metric, 2)
        if direction not in _DIRECTIONS:
            raise error_at(direction, "expected minimize or maximize")
        expression = self.expression(written, NO_SCOPE)
        for lookup in self.terms.take_lookups():
            raise lookup.place.error("the metric cannot read an object fluent", "unsupported")
        for key in fluents_in(expression):
            if key != STEP_COUNT and key[0] != VIOLATIONS and key not in defined:
                complaint = f"the metric reads ({' '.join(key)}), which has no initial value"
                raise error_at(written, f"{complaint} (give it one, or use --undefined zero)")
        self._check_preference_names()
        if ANONYMOUS in self._preferences and ANONYMOUS not in self._weighed:
            operator = "+" if direction == "minimize" else "-"
            expression = Operation(operator, (expression, Fluent((VIOLATIONS, ANONYMOUS))), place_of(written))
        return Objective(expression, direction == "maximize", place_of(written))

    def fluent(self, node: Node, scope: Scope) -> Key:
        """Return the fluent, which here may also be the number of steps or of a preference's violations."""
        if self._counts_steps and node in ("total-time", ["total-time"]):
            return STEP_COUNT
        if (
            isinstance(node, Form)
            and node.head == "is-violated"
            and node.head not in self._vocabulary.functions
        ):
            name = as_word(operands(node, 1)[0], "the name of a preference")
            self._weighed.setdefault(str(name), name)
            return VIOLATIONS, str(name)
        return super().fluent(node, scope)

    def _check_preference_names(self) -> None:
        """Warn of names that no preference has. One that is like an unweighed preference's is an error."""
        unweighed = [name for name in self._preferences if name not in self._weighed]
        for name, word in self._weighed.items():
            if name not in self._preferences:
                if meant := near_names(name, unweighed, _LIKELY_MISSPELLING):
                    complaint = f"undeclared preference {word.shown} (did you mean {meant[0]}?)"
                    raise error_at(word, complaint, "undeclared")
                self._vocabulary.warn(word, f"there is no preference {word.shown}, so it is never violated")
