"""What the rules share: the unknown state, the lemmas so far, and the form of a question to the solver.

A rule is a generator. It yields SMT-LIB commands and *obligations*, and goes on as if each obligation held;
``checking`` stops at the first that does not. What a rule can see for itself, it raises as Rejected.
"""

from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from .box import Box
from .certificate import Table
from .failures import Clock, Rejected
from .formulas import (
    ONE,
    Comparison,
    Condition,
    Congruence,
    Lemma,
    Linear,
    Literal,
    Number,
    all_of,
    compare,
    number,
    term,
    variables_of,
)
from .names import Argument
from .rules.ghosts import add_ghosts
from .smt_solvers import POP, PUSH
from .steps import System
from .task import Task
from .terms import Terms, conjunction


@dataclass(frozen=True)
class Obligation:
    """Under ``assumption`` every claim must hold. A claim is what to say if it does not, and a formula."""

    name: str
    assumption: str
    claims: Sequence[tuple[str, str]]

    def violation(self) -> str:
        """Return the assertion that the obligation fails, which must be unsatisfiable."""
        claims = conjunction([formula for _, formula in self.claims])
        return f"(assert (and {self.assumption} (not {claims})))\n"


Script = Iterator[str | Obligation]
"""SMT-LIB commands, and the obligations to discharge under them."""


@dataclass(frozen=True)
class Options:
    """``accelerated`` lets ``accelerations/`` settle what it can.

    With ``confirm_rows``, the solver is asked again about each row of a table that was evaluated.
    """

    clock: Clock
    accelerated: bool
    confirm_rows: bool


class Context:
    """The state of a check. ``facts[0]`` says that a state is bad, and the lemmas follow by their numbers."""

    def __init__(self, task: Task, argument: Argument, cost: Number | None, options: Options) -> None:
        self.task, self.cost, self.options, self.clock = task, cost, options, options.clock
        self.is_proved = False
        self.bad = task.goal
        if cost is not None:
            self.bad = all_of([task.goal, compare(number(cost) - term(len(task.variables)), ">")])
        self.facts: list[Lemma] = [self.bad]
        self._texts: dict[int, str] = {}
        self.backward: set[int] = set()
        """The numbers of the lemmas that were proved backward."""

        self.lookups: dict[int, Table] = {}
        """The table of each lookup that has been checked."""
        names = list(argument.names)
        self.lookup_change: dict[int, int] = {}
        """For each lookup, a further variable that stands for what a step adds to it."""
        for stage in argument.stages:
            if isinstance(stage, Table) and stage.lookup is not None:
                self.lookup_change[stage.lookup] = len(names)
                names.append(f"the change in {names[stage.lookup]}")

        self.system = System(task, len(names), self.clock)
        add_ghosts(task, self.system, argument.ghosts)
        self._propositions = {v for v, variable in enumerate(task.variables) if variable.is_proposition}
        self.grids = grids_of(argument.first_lemmas, self._propositions)
        self.terms, self.box = Terms(), Box()
        self.state: dict[int, Linear] = {}
        """The unknown state that obligations speak of."""
        for v in sorted({*argument.used, *self.lookup_change.values()}):
            self.state[v] = self.terms.declare(v, names[v], v in self._propositions, self.grids.get(v))
            if v in self._propositions:
                self._bound_by_0_and_1(v)
        for v, (condition, value) in self.system.conditional_terms.items():
            self.state[v] = self.terms.if_then(self.text(condition), value.substituted(self.state))
            if value == ONE:
                self._bound_by_0_and_1(v)

    def _bound_by_0_and_1(self, variable: int) -> None:
        """Put into the box that the variable is at least 0 and at most 1."""
        self.box.narrow(compare(term(variable), ">="))
        self.box.narrow(compare(ONE - term(variable), ">="))

    def text(self, lemma: Lemma) -> str:
        """Return the formula that says that the lemma holds in the unknown state."""
        return self.terms.formula(lemma, self.state)

    def lemma_text(self, number: int) -> str:
        """Return ``text`` of the lemma with this number. It is written only once."""
        if number not in self._texts:
            self._texts[number] = self.text(self.facts[number])
        return self._texts[number]

    def text_after(self, lemma: Lemma, changes: Mapping[int, Linear]) -> str:
        """Return the formula that says that the lemma holds after a step from the unknown state."""
        changed = variables_of(lemma) & changes.keys()
        moved = {v: self.state[v] + changes[v].substituted(self.state) for v in changed}
        return self.terms.formula(lemma, ChainMap(moved, self.state))

    def text_initially(self, lemma: Lemma) -> str:
        """Return the formula that says that the lemma holds in the initial state."""
        return self.terms.formula(lemma, {v: number(self.system.initial[v]) for v in variables_of(lemma)})

    def cited(self, numbers: Iterable[int]) -> list[Lemma]:
        """Return the lemmas with these numbers. Fact 0 is no lemma: it holds only at a path's end."""
        lemmas = []
        for each in numbers:
            if not 0 < each < len(self.facts):
                raise Rejected("uses", f"lemma {each} cannot be used here")
            lemmas.append(self.facts[each])
        return lemmas

    def assuming_lemmas(self, script: Iterable[str | Obligation], end: int | None = None) -> Script:
        """Yield the script, with the unknown state meeting all lemmas, or all before number ``end``."""
        yield PUSH
        texts = [self.lemma_text(number) for number in range(1, len(self.facts) if end is None else end)]
        # A lemma that only states a grid comes out as "true", since the declarations have it already.
        yield "".join(f"(assert {text}) ; lemma {n}\n" for n, text in enumerate(texts, 1) if text != "true")
        yield from script
        yield POP

    def assume_bounds(self, lemmas: Iterable[Lemma]) -> Script:
        """Assume from now on those lemmas that bound one variable, and put mutex groups into the box."""
        for lemma in lemmas:
            if isinstance(lemma, Literal | Comparison) and len(variables_of(lemma)) == 1:
                self.box.narrow(lemma)
                yield f"(assert {self.text(lemma)})\n"
            elif isinstance(lemma, Comparison) and self._says_at_most_one(lemma):
                self.box.add_mutex_group(lemma.expression.variables())
                if not self.options.accelerated:  # the solver must know all that interval arithmetic would
                    yield f"(assert {self.text(lemma)})\n"

    def _says_at_most_one(self, comparison: Comparison) -> bool:
        """Return whether it compares ``1 - p - q - …`` with 0. Every relation then implies ``>=``."""
        expression = comparison.expression
        return expression.constant == 1 and all(
            w == -1 and v in self._propositions for v, w in expression.terms
        )

    def bounds_on(self, variables: Iterable[int]) -> list[Condition]:
        """Return what the box says of the variables."""
        bounds = []
        for variable in sorted(variables):
            lower, upper = self.box.lower(variable), self.box.upper(variable)
            if lower is not None:
                bounds.append(compare(term(variable) - number(lower), ">="))
            if upper is not None:
                bounds.append(compare(number(upper) - term(variable), ">="))
        return bounds


def grids_of(first_lemmas: Iterable[Lemma], propositions: Iterable[int]) -> dict[int, Congruence]:
    """Return the *grid* of each variable that has one: a congruence over that variable alone.

    Every obligation takes the unknown state to be on the grids. That is sound because they are among the
    first group of forward lemmas: its induction shows that the initial state is on them, and that a step from
    a state on them stays there.
    """
    grids = {}
    for lemma in first_lemmas:
        if isinstance(lemma, Congruence) and len(lemma.expression.terms) == 1:
            grids[lemma.expression.terms[0][0]] = lemma
    for proposition in propositions:
        grids[proposition] = Congruence(term(proposition), 1)
    return grids
