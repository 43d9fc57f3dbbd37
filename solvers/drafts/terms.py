"""Lemmas as SMT-LIB text, written by the checker's own code, so that engines ask what it will ask."""

from collections.abc import Sequence

from ...tasks.task import Task
from ..checker import formulas
from ..checker import terms as checker_terms
from ..checker.context import grids_of
from .conversion import lemma_for_checker
from .format import Lemma, mentioned


class Terms:
    """The constants of one query: ``declarations`` has their text."""

    def __init__(self) -> None:
        self.writer = checker_terms.Terms()
        self.declarations = self.writer.declarations

    def formula(self, lemma: Lemma, state: checker_terms.Valuation) -> str:
        """Return the text that says that the lemma holds in the state."""
        return self.writer.formula(lemma_for_checker(lemma), state)


def symbolic_state(
    terms: Terms, task: Task, names: Sequence[str], lemmas: Sequence[Lemma]
) -> dict[int, formulas.Linear]:
    """Return unknown values for the state, the cost and the lemmas' other variables, on the lemmas' grids."""
    propositions = {v for v, variable in enumerate(task.variables) if variable.is_proposition}
    grids = grids_of(map(lemma_for_checker, lemmas), propositions)
    variables = set(range(len(task.variables) + 1)).union(*map(mentioned, lemmas))
    return {v: terms.writer.declare(v, names[v], v in propositions, grids.get(v)) for v in sorted(variables)}
