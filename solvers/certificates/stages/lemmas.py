"""States the rows of a stage model as lemmas that a checker can prove by induction.

While a plan is in a stage, the state is the stage's start plus what the counts so far add, it lies in the
stage's box, and the rows over counts hold with the present state in place of the last. When the stage ends,
its ghosts freeze, and its rows hold from then on. In a goal state all stages are passed, so every row holds.

Each lemma names the others that its proof may use: those about the task's variables that it concerns.
"""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ....models.counts.proof_log import BAD, Implication, ProofLog
from ....models.stages.analysis.stage_boxes import reading_condition
from ....models.stages.building import Derivation
from ....models.stages.rows.program import ONE, Row, Total, Value
from ....tasks.bounds.interval import UNBOUNDED, Interval, finite
from ....tasks.congruence import Congruence
from ....tasks.linear import (
    TRUE,
    ZERO,
    Condition,
    Linear,
    Literal,
    any_of,
    conjuncts,
    holds,
    implies,
    substitute,
    variables_of,
)
from ....tasks.task import changed_by
from .ghosts import StageGhosts

_MOST_STEPS, _ENOUGH_ROWS = 4, 80
"""How far to look for the rows behind a cut. A set-up leads to its stock within four rows."""


class StageLemmas:
    """Writes the lemmas into the log, and infers the rows for the closing proof. ``budget`` limits the cost.

    Unless it ``is_generous``, a lemma uses only the lemmas about its own variables and their neighbours.
    """

    def __init__(
        self, derivation: Derivation, log: ProofLog, with_cuts: bool, is_generous: bool, deadline: float
    ) -> None:
        self._deadline = deadline
        self._derivation, self._log, self._is_generous = derivation, log, is_generous
        self._folder, self._program = derivation.folder, derivation.program
        self._ghosts = ghosts = StageGhosts(derivation, log)
        self._cost = len(log.task.variables)
        self._neighbours = self._find_neighbours()
        # The lemmas about each variable in each stage, and what each lemma's uses will be drawn from.
        self._about: dict[tuple[int, int], list[int]] = defaultdict(list)
        self._pending: list[tuple[int, int, set[int], Sequence[int]]] = []
        self._topics: dict[int, set[int]] = defaultdict(set)
        for position, image in ghosts.images.items():
            self._topics[image.terms[0][0]] |= self._topics_of(self._program.columns[position].meaning)
        self._clock = self._add_clock()
        self._implied = self._add_implied_bounds()
        self._zeros = {ghost: self._add_zero(ghost, number) for ghost, number in ghosts.owners.items()}
        for number in range(ghosts.last + 1):
            self._check_time()
            self._add_state(number)
        self._is_last = log.infer(ghosts.now[-1], [BAD, *self._clock[-1], *self._basic_links()], is_row=False)
        self._passed = self._infer_passed()
        rows = [row for row in self._all_rows() if variables_of(row.condition) <= ghosts.images.keys()]
        facts = {self._add_row(row): row for row in rows if not row.is_cut}
        if with_cuts:
            self._infer_cuts([row for row in rows if row.is_cut], facts)
        self.budget = self._add_cost()
        for lemma, number, topics, extra in self._pending:
            self._check_time()
            variables = variables_of(self._formula(lemma))
            if variables <= ghosts.counts and not is_generous:
                # A count's bound rests only on what its own action tests and changes, in its own stage.
                uses = {n for variable in topics for n in self._about.get((variable, number), ())}
                uses.update(self._clock[number], *[self._implied.get(variable, ()) for variable in topics])
            else:
                uses = self._uses(number, topics, variables)
            log.facts[lemma] = log.facts[lemma]._replace(uses=sorted({*extra, *uses} - {lemma}))

    def _check_time(self) -> None:
        """Raise TimeoutError at the deadline. With many stages, the lemmas alone can take minutes."""
        if time.monotonic() > self._deadline:
            raise TimeoutError

    def _all_rows(self) -> Iterator[Row]:
        """Yield the columns' own bounds as rows, and then the rows."""
        for position, column in enumerate(self._program.columns):
            # The bounds of a sum, or of an effect's firings, follow from its rows with the action's count.
            meaning = column.meaning
            is_sum = isinstance(meaning, Total) and (meaning.amount, meaning.when) != (ONE, TRUE)
            for sign, end in zip((1, -1), column.variable.domain, strict=True):
                if not isinstance(end, float) and not (is_sum and end):
                    yield Row((Linear.of(position) - end) * sign, False, column.variable.name, column.point)
        yield from self._program.rows

    def _add_clock(self) -> list[list[int]]:
        """Add that the clock has a known reading, which fixes the flags. Return each stage's lemmas."""
        log, ghosts, clock = self._log, self._ghosts, self._derivation.clock
        readings = any_of(reading_condition(self._folder, clock, r) for r in range(len(clock.readings)))
        is_grouped = any(
            set(g.propositions) == set(clock.variables)
            for g in self._folder.bounds.mutex_groups
            if g.exhaustive
        )
        known = [] if is_grouped or not clock.variables else [log.lemma(readings, is_row=False)]
        flags, own = [ONE, *ghosts.passed, ZERO], []
        for number, now in enumerate(ghosts.now):
            before, after = flags[number : number + 2]
            claim = implies(now, (before >= 1) & (after <= 0)) & (before >= after)
            if number < ghosts.last:
                stages = self._derivation.counts
                taken = Linear.sum(stages[source].runs[tick] for source, tick in ghosts.crossing(number))
                claim &= after.equals(self._image(taken))
            own.append(log.lemma(claim, is_row=False))
        lemmas = []
        for number, lemma in enumerate(own):
            first = min([number - 1, *[source for source, _ in ghosts.crossing(number - 1)]])
            lemmas.append([*known, *own[max(first, 0) : number + 2]])
            log.facts[lemma] = log.facts[lemma]._replace(uses=lemmas[-1])
        self._flag_lemmas = own
        return lemmas

    def _add_implied_bounds(self) -> dict[int, list[int]]:
        """Add the implied bounds, and return their lemmas for each variable that they mention."""
        lemmas: dict[int, list[int]] = defaultdict(list)
        for literal, intervals in self._folder.implied.items():
            for dimension, interval in intervals.items():
                form = self._folder.forms[dimension]
                lemma = self._log.lemma(implies(literal, _within(form, interval)), is_row=False)
                for variable, _ in form.terms:
                    lemmas[variable].append(lemma)
        return lemmas

    def _add_zero(self, ghost: int, number: int) -> int:
        """Add that a ghost is 0 until its stage starts, or for a copy, until it ends."""
        until = number - 1 if ghost in self._ghosts.counts else number
        if until < 0:
            return self._flag_lemmas[0]
        formula = (self._ghosts.passed[until] >= 1) | Linear.of(ghost).equals(0)
        return self._log.lemma(formula, self._clock[number], is_row=False)

    def _add_state(self, number: int) -> None:
        """Add the state equation and the boxes for the time that the plan spends in the stage."""
        folder, states, stage = self._folder, self._derivation.states, self._derivation.stages[number]
        for dimension, form in enumerate(folder.forms):
            if not folder.is_tracked(dimension) or dimension in self._derivation.clock.variables:
                continue
            variables = [variable for variable, _ in form.terms]
            start = form.substitute({v: states.peek(v, 2 * number) for v in variables})
            claims = [_within(form, stage.box[dimension], folder.box[dimension])]
            if self._is_known(start):
                claims.append(_within(self._image(start), stage.start[dimension]))
                step = states.step_at(dimension, 2 * number + 1) if dimension < self._cost else None
                if step is not None and self._is_known(step):
                    claims.append(form.equals(self._image(start + step)))
            for claim in claims:
                self._during(number, claim, variables)
        for flow in self._program.flows:
            if flow.stage == number and self._is_known(flow.left):
                here, left = (
                    Literal(flow.place),
                    flow.left.substitute(self._present(dict(flow.left.terms), number)),
                )
                claim = implies(here, left.equals(flow.cargo)) & implies(~here, left.equals(0))
                self._during(number, claim, [flow.place])

    def _during(self, number: int, claim: Condition, about: Iterable[int] = ()) -> list[int]:
        """Add the lemma that the claim holds in the stage, and return its number unless it is trivial."""
        if claim == TRUE:
            return []
        lemma = self._log.lemma(implies(self._ghosts.now[number], claim), is_row=False)
        self._pending.append((lemma, number, self._topics_in(claim), ()))
        for variable in about:
            self._about[variable, number].append(lemma)
        return [lemma]

    def _add_row(self, row: Row) -> int:
        """Add the lemmas behind a row, and return the number of the row as a fact about the goal state."""
        ghosts, log = self._ghosts, self._log
        number = min(max(row.point - 1, 0) // 2, ghosts.last)
        final, support = substitute(row.condition, ghosts.images), []
        grows = [v for v in variables_of(final) if v in ghosts.counts and ghosts.owners[v] == number]
        if grows and len(variables_of(final)) == 1 and row.point % 2 and holds(final, {grows[0]: 0}):
            lemma = log.lemma(final)  # the bound on a count holds from the start
            self._pending.append((lemma, number, self._topics_in(final), ()))
            return lemma
        if grows and row.point % 2:
            support = self._during(number, self._while_running(row.condition, number))
        fact = self._infer_at_goal(number, final, support, [BAD] if row.point > 2 * ghosts.last + 1 else [])
        if row.escape is not None:  # the closing proof finds a big-M from the limit on cost
            log.implications.append(
                Implication(self._image(row.expression), [self._image(row.escape)], [fact])
            )
        return fact

    def _infer_at_goal(
        self, number: int, claim: Condition, support: Sequence[int], goal: Sequence[int] = ()
    ) -> int:
        """Infer a claim that holds once the stage is over, or in the last stage."""
        log, topics = self._log, self._topics_in(claim)
        if number == self._ghosts.last:
            sources = {*support, *self._uses(number, topics, set(), with_entry=False)}
            return log.infer(claim, [self._is_last, *goal, *sorted(sources)])
        lemma = log.lemma((self._ghosts.passed[number] <= 0) | claim, is_row=False)
        self._pending.append((lemma, number, topics, support))
        return log.infer(claim, [lemma, self._passed[number]])

    def _while_running(self, claim: Condition, number: int) -> Condition:
        """Return the claim with the present state for the stage's last, case by case for truth values."""
        columns = variables_of(claim)
        for position in sorted(columns):
            meaning = self._program.columns[position].meaning
            if isinstance(meaning, Value) and meaning.when != TRUE and meaning.point // 2 == number:
                same = {column: Linear.of(column) for column in columns}
                true, false = (
                    self._while_running(substitute(claim, same | {position: truth}), number)
                    for truth in (ONE, ZERO)
                )
                return implies(meaning.when, true) & (meaning.when | false)
        return substitute(claim, self._present(columns, number))

    def _present(self, columns: Iterable[int], number: int) -> dict[int, Linear]:
        """Return the columns in the proof's variables, with the present state for the stage's last."""
        images = {}
        for position in columns:
            meaning = self._program.columns[position].meaning
            is_last_state = isinstance(meaning, Value) and meaning.point == 2 * number + 1
            images[position] = meaning.amount if is_last_state else self._ghosts.images[position]
        return images

    def _add_cost(self) -> int | None:
        """Add that the stages' costs add up to at most the plan's. Return the fact that they are too low."""
        log, ghosts, costs = self._log, self._ghosts, self._derivation.costs
        if log.cost is None:
            return None
        facts = []
        for number, before in enumerate([ZERO, *ghosts.spent]):
            inner, tick = (self._image(costs.get(2 * number + half, ZERO)) for half in (1, 2))
            so_far = self._during(number, log.spent >= before + inner, [self._cost])
            after = log.spent if number == ghosts.last else ghosts.spent[number]
            facts.append(self._infer_at_goal(number, after >= before + inner + tick, so_far))
            log.rows.remove(facts[-1])
        below = log.infer(log.spent < log.cost, [BAD], is_row=False)
        return log.infer(self._image(self._program.objective) < log.cost, [below, *facts], is_row=False)

    def _infer_passed(self) -> list[int]:
        """Infer that a goal state has passed each stage, from the last backwards."""
        facts, known = [], self._is_last
        for number in reversed(range(self._ghosts.last)):
            known = self._log.infer(
                self._ghosts.passed[number] >= 1, [known, self._flag_lemmas[number + 1]], is_row=False
            )
            facts.append(known)
        return facts[::-1]

    def _infer_cuts(self, cuts: Sequence[Row], facts: dict[int, Row]) -> None:
        """Infer each cut from the rows within a few steps of its columns, and the bounds on theirs."""
        rows_of: dict[int, list[int]] = defaultdict(list)
        for fact, row in facts.items():
            for position in variables_of(row.condition):
                rows_of[position].append(fact)
        for cut in cuts:
            sources, columns = set[int](), {position for position, _ in cut.expression.terms}
            for _ in range(_MOST_STEPS):
                if len(sources) > _ENOUGH_ROWS:
                    break
                sources.update(fact for position in columns for fact in rows_of[position])
                columns = {position for fact in sources for position in variables_of(facts[fact].condition)}
            sources.update(
                f
                for position in columns
                for f in rows_of[position]
                if len(variables_of(facts[f].condition)) == 1
            )
            self._log.infer(self._image(cut.expression) >= 0, sorted(sources))

    def _uses(self, number: int, topics: set[int], variables: set[int], with_entry: bool = True) -> set[int]:
        """Return the lemmas on the topics in this stage and those just before, and the ghosts' zeros."""
        earlier = {source for source, _ in self._ghosts.crossing(number - 1)} if with_entry else set()
        near = topics.union(*[self._neighbours[variable] for variable in topics])
        if self._is_generous:
            near = set(range(self._cost + 1))
        state = {
            n
            for stage in (number, *earlier)
            for variable in near
            for n in self._about.get((variable, stage), ())
        }
        mentioned = (
            variables.union(*[variables_of(self._formula(lemma)) for lemma in state]) if with_entry else ()
        )
        zeros = {
            self._zeros[ghost]
            for ghost in mentioned
            if self._ghosts.owners.get(ghost, -1) >= min(earlier, default=number)
        }
        implied = {lemma for variable in near for lemma in self._implied.get(variable, ())}
        # The flags show that the plan has left the earlier stages whose ghosts the lemma mentions.
        oldest = min([self._ghosts.owners.get(ghost, number) for ghost in variables], default=number)
        return {*state, *zeros, *implied, *self._clock[number], *self._flag_lemmas[oldest:number]}

    def _find_neighbours(self) -> dict[int, set[int]]:
        """Return, for each variable, those on which its changes and their limits depend."""
        task, ticks = self._log.task, {index for arcs in self._derivation.clock.ticks for index in arcs}
        neighbours: dict[int, set[int]] = defaultdict(set)
        for index in self._folder.live:
            action = task.actions[index]
            for effect in action.effects:
                for variable, amount in (*effect.increments, (self._cost, effect.cost)):
                    neighbours[variable] |= {v for v, _ in amount.terms} | variables_of(effect.condition)
                for variable in (*effect.adds, *effect.deletes):
                    neighbours[variable] |= variables_of(effect.condition)
            for variable in changed_by(action):
                if index not in ticks:
                    neighbours[variable] |= self._scope(index)
                else:
                    tests = (variables_of(part) for part in conjuncts(action.precondition))
                    neighbours[variable].update(*[tested for tested in tests if variable in tested])
        return neighbours

    def _scope(self, index: int) -> set[int]:
        action = self._log.task.actions[index]
        return (changed_by(action) & self._folder.read) | variables_of(action.precondition)

    def _topics_of(self, meaning: Total | Value) -> set[int]:
        """Return the task's variables that a column is about."""
        topics = {variable for variable, _ in meaning.amount.terms} | variables_of(meaning.when)
        return topics.union(*map(self._scope, meaning.actions)) if isinstance(meaning, Total) else topics

    def _topics_in(self, claim: Condition) -> set[int]:
        variables = variables_of(claim)
        return {v for v in variables if v <= self._cost}.union(*[self._topics.get(v, ()) for v in variables])

    def _basic_links(self) -> list[int]:
        """Return the task's own invariants, by which a goal may fix the clock."""
        return [
            number
            for number, fact in enumerate(self._log.facts)
            if fact.kind == "basic" and not isinstance(fact.formula, Congruence)
        ]

    def _formula(self, lemma: int) -> Condition:
        formula = self._log.facts[lemma].formula
        assert not isinstance(formula, Congruence)
        return formula

    def _is_known(self, expression: Linear) -> bool:
        return all(position in self._ghosts.images for position, _ in expression.terms)

    def _image(self, expression: Linear) -> Linear:
        return expression.substitute(self._ghosts.images)


def _within(expression: Linear, interval: Interval, known: Interval = UNBOUNDED) -> Condition:
    """Return that the expression lies in the interval, leaving out the ends that are ``known``."""
    lower, upper = (None if end == same else finite(end) for end, same in zip(interval, known, strict=True))
    return (TRUE if lower is None else expression >= lower) & (TRUE if upper is None else expression <= upper)
