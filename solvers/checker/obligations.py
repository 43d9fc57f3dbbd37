"""What must be shown of a certificate's lemmas, as questions to an SMT solver."""

import json
from collections import ChainMap, defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...tasks.congruence import Congruence
from ...tasks.linear import Comparison, Condition, Linear, Literal, holds, variables_of
from ...tasks.numbers import Number
from ...tasks.task import Task
from .format import Lemma, Rejected, Stage, Table, Uses
from .names import Names
from .smt_solvers import POP, PUSH
from .steps import ONE, Box, Changes, Step, System
from .terms import Terms, join

_AT_ONCE = 40


class Obligation(NamedTuple):
    """Under ``assumption`` every claim must hold. A claim is what to say if it does not, and a formula."""

    name: str
    assumption: str
    claims: Sequence[tuple[str, str]]

    def counterexample(self) -> str:
        return f"(assert (and {self.assumption} (not {join('and', [text for _, text in self.claims])})))\n"


Script = Iterable[str | Obligation]
"""Commands, and obligations to discharge under them. An empty command lets the caller watch the time."""
Part = Generator[str | Obligation, None, bool]
"""Part of a script, which returns whether the claim is now proved."""


def script_text(script: Script) -> Iterator[str]:
    yield "; The obligations of a boxplan certificate. Every check-sat must answer unsat.\n(set-logic ALL)\n"
    for item in script:
        if isinstance(item, Obligation):
            item = f"; {json.dumps(item.name)}\n{PUSH}{item.counterexample()}(check-sat)\n{POP}"
        yield item


def bad_states(task: Task, cost: Number | None) -> Condition:
    """The states that refute the claim: goal states, reached more cheaply if it has a cost."""
    return task.goal if cost is None else task.goal & (Linear.of(len(task.variables)) < cost)


def mentioned(lemma: Lemma) -> set[int]:
    return {v for v, _ in lemma.expression.terms} if isinstance(lemma, Congruence) else variables_of(lemma)


def grids_of(task: Task, lemmas: Sequence[Lemma]) -> dict[int, Congruence]:
    """For each variable that has one, a congruence over it alone."""
    grids = [c for c in lemmas if isinstance(c, Congruence) and len(c.expression.terms) == 1]
    grids += [Congruence(Linear.of(v), 1) for v, x in enumerate(task.variables) if x.is_proposition]
    return {grid.expression.terms[0][0]: grid for grid in grids}


def symbolic_state(
    terms: Terms, task: Task, names: Sequence[str], lemmas: Sequence[Lemma], more: Iterable[int] = ()
) -> dict[int, Linear]:
    """Unknown values for the state, the cost and the other variables in use, on the lemmas' grids."""
    grids, bits = grids_of(task, lemmas), {v for v, x in enumerate(task.variables) if x.is_proposition}
    variables = set(range(len(task.variables) + 1)).union(more, *map(mentioned, lemmas))
    return {v: terms.declare(v, names[v], v in bits, grids.get(v)) for v in sorted(variables)}


class Context:
    """The lemmas so far. If it ``is_thorough``, the solver is also asked what arithmetic could settle."""

    def __init__(self, task: Task, names: Names, cost: Number | None, is_thorough: bool) -> None:
        self.task, self.is_thorough, self.terms, self.box = task, is_thorough, Terms(), Box()
        self.bad, self.grids = bad_states(task, cost), grids_of(task, names.lemmas)
        self.failure = "allows a goal state" + ("" if cost is None else " at a lower cost")
        self.facts: list[Lemma] = [self.bad]
        self.lookups: dict[int, Table] = {}
        self._backward: set[int] = set()
        # A further variable for each lookup stands for what the step adds to it.
        lookups = [s.lookup for s in names.stages if isinstance(s, Table) and s.lookup is not None]
        self.drifts = {lookup: position for position, lookup in enumerate(lookups, len(names.names))}
        labels = [*names.names, *[f"the change in {names.names[lookup]}" for lookup in lookups]]
        self.system, used = System(task, names.ghosts, len(labels)), [*names.used, *self.drifts.values()]
        self.state = symbolic_state(self.terms, task, labels, names.lemmas, used)
        self._propositions = {v for v, variable in enumerate(task.variables) if variable.is_proposition}
        for switch, (condition, amount) in self.system.switches.items():
            self.state[switch] = self.terms.choose(self.text(condition), amount.substitute(self.state))
        for bit in (*self._propositions, *[s for s, (_, e) in self.system.switches.items() if e == ONE]):
            self.box.narrow((Linear.of(bit) >= 0) & (Linear.of(bit) <= 1))

    def text(self, lemma: Lemma) -> str:
        return self.terms.formula(lemma, self.state)

    def initially(self, lemma: Lemma) -> str:
        return self.terms.formula(lemma, {v: Linear((), self.system.initial[v]) for v in mentioned(lemma)})

    def cited(self, numbers: Iterable[int], end: int) -> list[Lemma]:
        for number in numbers:
            if not 0 < number < end:
                raise Rejected("uses", f"lemma {number} cannot be used here")
        return [self.facts[number] for number in numbers]

    def after(self, lemma: Lemma, changes: Changes) -> str:
        """The lemma after a step, as a formula about the state before."""
        moved = {v: self.state[v] + changes[v].substitute(self.state) for v in mentioned(lemma) & {*changes}}
        return self.terms.formula(lemma, ChainMap(moved, self.state))

    def with_lemmas(self, script: Script, end: int | None = None) -> Script:
        """The script under all the lemmas before number ``end``."""
        yield PUSH
        yield "".join(f"(assert {self.text(x)}) ; lemma {n}\n" for n, x in enumerate(self.facts[1:end], 1))
        yield from script
        yield POP

    def learn(self, lemmas: Iterable[Lemma]) -> Script:
        """Bounds on one variable stay in force for all that follows."""
        for lemma in lemmas:
            if isinstance(lemma, Literal | Comparison) and len(mentioned(lemma)) == 1:
                self.box.narrow(lemma)
                yield f"(assert {self.text(lemma)})\n"
            elif isinstance(lemma, Comparison) and lemma.expression.constant == 1:
                terms = lemma.expression.terms
                if all(w == -1 and v in self._propositions for v, w in terms):  # at most one is true
                    everyone = sum(1 << v for v, _ in terms)
                    for variable, _ in terms:
                        self.box.rivals[variable] |= everyone ^ 1 << variable

    def stage(self, stage: Stage) -> Part:
        first, backward, uses = len(self.facts), stage.backward, stage.uses
        if uses is not None and len(uses) != len(stage.lemmas):
            raise Rejected("uses", "a stage needs one list for each of its lemmas")
        self.facts += stage.lemmas
        labelled = [(f"lemma {number}", lemma) for number, lemma in enumerate(stage.lemmas, first)]
        if backward:
            self._backward.update(range(first, len(self.facts)))
            claims = [(f"{label} may be false", self.text(lemma)) for label, lemma in labelled]
            yield from self.with_lemmas([Obligation("goal", self.text(self.bad), claims)], first)
        else:
            claims = [(f"{label} is false", self.initially(lemma)) for label, lemma in labelled]
            yield Obligation("initial state", "true", claims)
            yield from self.learn(stage.lemmas)
        if uses is None:
            yield from self.with_lemmas(self.jointly(labelled, backward), first if backward else None)
        else:
            yield from self._separately(stage.lemmas, backward, uses, first)
        for lemma in stage.lemmas if backward else ():
            if not isinstance(lemma, Congruence) and not holds(lemma, self.system.initial):
                yield Obligation("initial state", self.initially(lemma), [("it meets the lemmas", "false")])
                return True
        yield from self.learn(stage.lemmas if backward else ())
        return False

    def jointly(self, labelled: Sequence[tuple[str, Lemma]], backward: bool, also: str = "true") -> Script:
        """One obligation for each step."""
        for step, open_ones in self._open_steps([lemma for _, lemma in labelled], backward):
            pairs = [labelled[position] for position in open_ones]
            claims = [(f"{label} is not kept", self._kept(lemma, step, backward)) for label, lemma in pairs]
            yield Obligation(step.name, self._applies(step, self._backward, also), claims) if claims else ""

    def _separately(self, lemmas: Sequence[Lemma], backward: bool, uses: Uses, first: int) -> Script:
        """A few small obligations for each lemma."""
        steps = defaultdict(list)
        for step, positions in self._open_steps(lemmas, backward):
            yield ""
            for position in positions:
                steps[position].append(step)
        for position, lemma in enumerate(lemmas):
            numbers, claims = [*uses[position], first + position], []
            cited = zip(numbers, self.cited(numbers, len(self.facts)), strict=True)
            for step in steps[position]:
                applies = self._applies(step, self._backward.intersection(numbers))
                claim = f"(=> {applies} {self._kept(lemma, step, backward)})"
                claims.append((f"{step.name} does not keep it", claim))
            known = [self.text(fact) for number, fact in cited if claims and (number < first or not backward)]
            for at in range(0, len(claims), _AT_ONCE):
                yield Obligation(f"lemma {numbers[-1]}", join("and", known), claims[at : at + _AT_ONCE])

    def _applies(self, step: Step, later: Iterable[int], also: str = "true") -> str:
        """Backward lemmas are known to hold after the step."""
        known = [self.after(self.facts[number], step.changes) for number in later]
        return join("and", [also, self.text(step.precondition), *known])

    def _kept(self, lemma: Lemma, step: Step, backward: bool) -> str:
        """An equation or a congruence holds at one end of the step, so it is enough to look at the change."""
        if isinstance(lemma, Congruence) or (isinstance(lemma, Comparison) and lemma.relation == "="):
            return self.text(replace(lemma, expression=self.box.change(lemma.expression, step.changes)))
        return self.text(lemma) if backward else self.after(lemma, step.changes)

    def _open_steps(self, lemmas: Sequence[Lemma], backward: bool) -> Iterator[tuple[Step, list[int]]]:
        """Each step with the lemmas that it might break, which are among those whose variables it changes."""
        readers, box, mark = defaultdict(list), self.box, len(self.box.trail)
        for position, lemma in enumerate(lemmas):
            for variable in mentioned(lemma):
                readers[variable].append(position)

        def is_kept(lemma: Lemma, step: Step) -> bool:
            if isinstance(lemma, Congruence):
                return self._kept(lemma, step, backward) == "true"
            return box.keeps(lemma, step.changes, backward)

        for step in self.system.steps:
            touched = sorted({at for variable in step.changes for at in readers.get(variable, ())})
            if touched and not self.is_thorough:
                box.narrow(step.precondition)
                applies = not box.is_sure(step.precondition, False, {})
                touched = [at for at in touched if applies and not is_kept(lemmas[at], step)]
                box.undo(mark)
            yield step, touched
