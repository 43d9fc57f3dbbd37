"""Gives each column of a stage model a ghost variable that ends at the column's value.

A count or a sum grows while the clock shows its stage. A state's value is copied when the stage ends. A flag
for each stage says whether the plan has passed it. The last stage never ends, so its state is the real one.
"""

from collections.abc import Iterator

from ....models.counts.proof_log import ProofLog
from ....models.ghosts import Update
from ....models.model import Sort
from ....models.stages.analysis.folding import COST, Move, increment_of
from ....models.stages.building import Derivation
from ....models.stages.rows.program import ONE, Column, Total, Value
from ....tasks.linear import TRUE, ZERO, Condition, Linear, Literal, all_of, conjuncts


class StageGhosts:
    """``images`` has the expression in the proof for each column that can have one.

    ``now[t]`` says that the plan is in stage ``t``, and ``passed[t]`` is 1 once it is beyond. ``spent[t]`` is
    the cost up to then. ``owners`` has, for each ghost, the stage before whose end it gets its last value,
    and ``counts`` has those that grow within it.
    """

    def __init__(self, derivation: Derivation, log: ProofLog) -> None:
        self._derivation, self._log = derivation, log
        self.last = len(derivation.stages) - 1
        self.now = [self._shortened(stage.condition) for stage in derivation.stages]
        self.owners: dict[int, int] = {}
        self.counts: set[int] = set()
        self.passed = [self._flag(number) for number in range(self.last)]
        self.spent = [self._spent(number) for number in range(self.last)]
        self.images: dict[int, Linear] = {}
        for position, column in enumerate(derivation.program.columns):
            meaning = column.meaning
            image = (
                self._total(column, meaning) if isinstance(meaning, Total) else self._value(column, meaning)
            )
            if image is not None:
                self.images[position] = image

    def crossing(self, number: int) -> Iterator[tuple[int, Move]]:
        """Yield the ticks that end the stage or skip it, each with the stage that it starts from."""
        for source, stage in enumerate(self._derivation.stages[: number + 1]):
            yield from ((source, tick) for tick, target in stage.ticks.items() if target > number)

    def _shortened(self, condition: Condition) -> Condition:
        """Return a stage's condition without the negative literals that a mutex group implies."""
        parts, folder = conjuncts(condition), self._derivation.folder
        true = [part.variable for part in parts if isinstance(part, Literal) and part.positive]
        return all_of(
            part
            for part in parts
            if not (isinstance(part, Literal) and any(folder.are_mutex(part.variable, p) for p in true))
        )

    def _update(self, number: int, index: int, amount: Linear, when: Condition = TRUE) -> Update:
        """Return the update by which the action adds the amount in that stage only."""
        action = self._log.task.actions[index]
        is_implied = set(conjuncts(self.now[number])) <= set(conjuncts(action.precondition))
        return Update((action.name,), amount, when if is_implied else self.now[number] & when)

    def _new(self, name: str, number: int, is_whole: bool) -> Linear:
        ghost = self._log.new_ghost(name, is_whole)
        self.owners[ghost.terms[0][0]] = number
        return ghost

    def _flag(self, number: int) -> Linear:
        """Return a new ghost that turns from 0 to 1 when a tick ends or skips the stage."""
        flag = self._log.new_ghost(f"passed stage {number}")
        self._log.lemma(flag >= 0)
        self._log.lemma(flag <= 1)
        return self._log.define(flag, [self._update(s, t.index, 1 - flag) for s, t in self.crossing(number)])

    def _spent(self, number: int) -> Linear:
        """Return a ghost for the cost so far just after the tick that ends or skips the stage."""
        updates = []
        for source, tick in self.crossing(number):
            updates.append(self._update(source, tick.index, self._log.spent))
            for part in tick.parts:
                updates.append(
                    self._update(source, tick.index, part.increments.get(COST, ZERO), part.condition)
                )
        ghost = self._new(f"cost after stage {number}", number, is_whole=False)
        self._log.amounts.add(ghost.terms[0][0])
        return self._log.define(ghost, updates)

    def _column_ghost(self, column: Column, number: int) -> Linear:
        """Return a new ghost for the column, which gets its value in that stage."""
        ghost = self._new(column.variable.name, number, column.variable.sort is not Sort.REAL)
        if column.variable.may_be_real:
            self._log.amounts.add(ghost.terms[0][0])
        return ghost

    def _total(self, column: Column, meaning: Total) -> Linear:
        """Return the ghost for a count or a sum. A count with a pruned limit stops at that limit."""
        stage, ghost, when = (
            self._derivation.stages[meaning.stage],
            self._column_ghost(column, meaning.stage),
            meaning.when,
        )
        if not any(tick.index == meaning.actions[0] for tick in stage.ticks):
            self.counts.add(ghost.terms[0][0])
        elif meaning.amount == ONE:
            self._log.lemma(ghost >= 0)
        limit = self._derivation.limits.get((stage.reading, meaning.actions[0]))
        if limit is not None and meaning.amount == ONE and when == TRUE:
            when = ghost <= limit - 1
        return self._log.define(
            ghost, [self._update(meaning.stage, i, meaning.amount, when) for i in meaning.actions]
        )

    def _value(self, column: Column, meaning: Value) -> Linear | None:
        """Return the ghost that copies a state's value as its stage ends, or None if none can.

        In the last stage it is the value itself. A truth value at a stage's start is also copied at the end,
        which is right where the stage does not change it. Elsewhere the checker rejects the certificate.
        """
        point, amount, when = meaning
        number = point // 2 if when != TRUE else (point - 1) // 2
        if number == self.last:
            return amount if when == TRUE else None
        if when != TRUE and not self._derivation.stages[number].is_forced:
            return None
        updates = []
        for source, tick in self.crossing(number):
            updates.append(self._update(source, tick.index, amount, when))
            if when == TRUE and point > 2 * source + 1:
                updates += [
                    self._update(source, tick.index, increment_of(amount, p), p.condition) for p in tick.parts
                ]
        return self._log.define(self._column_ghost(column, number), updates)
