"""The rows of an operator-counting relaxation as the lemmas of a proof, family by family."""

from ...tasks.linear import Comparison
from ...tasks.numbers import round_up
from ...tasks.switches import is_on
from .families.first_use import FirstUseLemmas
from .families.flows import justify_flow
from .families.landmarks import LandmarkLemmas
from .families.last_use import justify_last_use
from .families.peaks import justify_peak
from .families.restoring import RestoringLemmas
from .families.subtours import Subtour, justify_subtour
from .proof_log import BAD, ProofLog
from .relaxation import Relaxation
from .tally import Tally, View


class Justification:
    """Keeps a proof log in step with a ``relaxation`` of the view's task, which the caller may refine.

    The relaxation starts without flows, as their lemmas are many. ``budget`` is the statement that the counts
    cost less than the claim, and None if the claim is that there is no plan.
    """

    def __init__(self, log: ProofLog, view: View) -> None:
        operators = view.operators
        self.relaxation = Relaxation(operators, list(operators.goal), has_facts=True)
        self.tally = tally = Tally(log, view)
        self.budget: int | None = None
        if log.cost is not None:
            step = operators.cost_step
            below = tally.total <= round_up(log.cost, step) - step if step else tally.total < log.cost
            self.budget = log.infer(below, [BAD, tally.cost_equation, *view.ties], is_row=False)
        self._landmarks = LandmarkLemmas(tally, self.relaxation.facts, self.budget)
        self._first_uses = FirstUseLemmas(tally)
        self._restoring = RestoringLemmas(tally, self._first_uses)
        self._subtours: set[Subtour] = set()
        self._last_uses: set[Comparison] = set()
        self._has_flows = False
        self._justify_subtours()
        if rates := self.relaxation.peak_rates:
            reach = operators.reach(operators.count_limits(log.cost))
            for rate in rates:
                justify_peak(tally, rate, reach[rate].upper)

    def update(self) -> None:
        """Prove the rows that the relaxation has gained since the last call."""
        relaxation, tally = self.relaxation, self.tally
        if new := [index for index in relaxation.first_uses if index not in self._first_uses.uses]:
            for index in new:
                use = self._first_uses.add(index)
                if is_on("count-restoring"):
                    self._restoring.add(use)
            self._landmarks.use_run_flags(self._first_uses.flags)
        self._justify_subtours()
        for comparison in relaxation.last_uses:
            if comparison not in self._last_uses:
                self._last_uses.add(comparison)
                justify_last_use(tally, comparison)
        if relaxation.has_flows and not self._has_flows:
            self._has_flows = True
            for places, variable in relaxation.cargo:
                justify_flow(tally, places, variable)
        tally.close()

    def _justify_subtours(self) -> None:
        """Prove the subtour elimination constraints that the relaxation has gained since the last call."""
        new = (self.relaxation.subtours | self.relaxation.two_cycles) - self._subtours
        self._subtours |= new
        for subtour in sorted(new, key=sorted):
            justify_subtour(self.tally, self._landmarks, subtour)
