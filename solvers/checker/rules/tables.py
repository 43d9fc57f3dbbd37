"""Tables: a list of states that no step leads out of, as a search leaves behind.

Rule. Write T for "the state matches a row", O for the table's ``otherwise``, and U for the lemmas that it
``uses``. A state *needs a row* if it has U and not O.

1. If the initial state needs a row, it has T.
2. A step from a state with O leads to one with O.
3. A step from a state with T leads to one that has T or needs no row.
4. If the table ``shows`` formulas, T implies each, and "the formula or O" becomes a lemma. If it does not, no
   state with T or O is bad, and the claim is proved.

Soundness. U holds all along a counterexample. So by 1 to 3 and induction, each of its states has T or O.

What concerns T is evaluated at each row's own numbers where ``dominance`` allows it, and is otherwise put to
the solver as one formula. ``symmetries``, ``landmarks`` and ``stubborn_sets`` relax 3, and ``lookups``
defines a variable by the rows.
"""

from collections.abc import Sequence
from importlib.util import find_spec

from ..certificate import Table
from ..context import Context, Obligation, Script
from ..failures import Rejected
from ..formulas import (
    FALSE,
    Condition,
    Congruence,
    all_of,
    any_of,
    negation,
    variables_of,
)
from ..terms import disjunction
from .dominance import TableView, matching
from .evaluation import Evaluator, PlainEvaluator
from .induction import step_obligations
from .landmarks import LandmarkRule
from .lookups import check_is_function, define_lookup
from .second_opinion import row_obligations
from .stubborn_sets import Interference, union
from .symmetries import check_symmetries


def table_script(context: Context, table: Table) -> Script:
    """Yield the obligations of a table, and add what it shows to the context."""
    yield from _otherwise_script(context, table)
    if (table.stubborn or table.landmarks) and (table.shows is not None or table.lookup is not None):
        raise Rejected("table", "with stubborn sets or landmarks, it must prove the claim itself")
    if table.symmetries:
        check_symmetries(context.task, table, context.clock)
    if table.lookup is not None:
        check_is_function(table)
        context.lookups[table.lookup] = table
    used = [lemma for lemma in context.cited(table.uses) if not isinstance(lemma, Congruence)]
    needs_row = all_of([*used, negation(table.otherwise)])
    unwanted = [context.bad] if table.shows is None else [negation(formula) for formula in table.shows]
    interference = Interference(context.task, table) if table.stubborn else None
    view = TableView(context, table, needs_row, unwanted, interference.decided if interference else ())
    if view.rows_stand_for_states() and variables_of(table.otherwise) <= view.visible:
        _evaluate(context, view, interference)
        if context.options.confirm_rows:
            yield from row_obligations(context, view)
    elif table.symmetries or table.lookup is not None:
        raise Rejected("table", "with symmetries or a lookup, each row must stand for its states")
    else:
        yield from context.assuming_lemmas(_as_one_formula(context, table, needs_row, unwanted))
    if table.shows is None:
        context.is_proved = True
    else:
        lemmas = [any_of([formula, table.otherwise]) for formula in table.shows]
        context.facts += lemmas
        yield from context.assume_bounds(lemmas)


def _otherwise_script(context: Context, table: Table) -> Script:
    """Yield the obligations on O: steps keep it, and if the table is to prove the claim, it is never bad."""
    if table.otherwise == FALSE:
        return
    otherwise = context.text(table.otherwise)
    is_kept = step_obligations(context, ['"otherwise"'], [table.otherwise], backward=False, given=otherwise)
    yield from context.assuming_lemmas(is_kept)
    if table.shows is None:
        claim = '"otherwise" allows a goal state that the claim excludes', f"(not {otherwise})"
        yield from context.assuming_lemmas([Obligation("goal", context.text(context.bad), [claim])])


def _evaluate(context: Context, view: TableView, interference: Interference | None) -> None:
    """Raise Rejected unless 1, 3 and 4 hold at the rows' own numbers. Then define the table's lookup."""
    table, evaluator = view.table, _evaluator(context, view)
    needs_row, start = evaluator.locate(tuple(context.system.initial[variable] for variable in view.sides))
    if start is None and (needs_row or table.lookup is not None):
        raise Rejected("initial state", "the table does not cover it")
    landmark_rule = None if table.landmarks is None else LandmarkRule(context, view, table.landmarks)
    for rows in evaluator.batches():
        for position, offenders in enumerate(evaluator.meeting(view.unwanted, rows), 1):
            if offenders:
                row = _first(offenders, rows)
                if table.shows is None:
                    raise Rejected("goal", f"row {row} allows a goal state that the claim excludes")
                raise Rejected("table", f"row {row} does not show formula {position}")
        exits = evaluator.exits(rows)
        if landmark_rule is not None:
            exits = landmark_rule.remaining_exits(rows, exits)
        excused = 0
        if exits and interference is not None:
            by_action = {step: leaving for move, leaving in exits.items() for step in view.moves[move].steps}
            holding = evaluator.meeting(interference.decided, rows)
            excused = interference.rows_with_a_set(union(exits.values()), holding, by_action, context.clock)
        for move, leaving in exits.items():
            if leaving & ~excused:
                step = context.system.steps[view.moves[move].steps[0]]
                raise Rejected(
                    step.name, f"it leads from row {_first(leaving & ~excused, rows)} out of the table"
                )
    if table.lookup is not None and start is not None:
        define_lookup(context, table.lookup, view, evaluator, start)


def _first(chosen: int, rows: range) -> int:
    """Return the number, counted from 1, of the first row in a set."""
    return rows.start + (chosen & -chosen).bit_length()


def _evaluator(context: Context, view: TableView) -> Evaluator:
    """Return the NumPy evaluator if accelerations are on and NumPy is there, and else the plain one."""
    if context.options.accelerated and find_spec("numpy") is not None:
        from ..accelerations.arrays import ArrayEvaluator

        return ArrayEvaluator(view)
    return PlainEvaluator(view)


def _as_one_formula(
    context: Context, table: Table, needs_row: Condition, unwanted: Sequence[Condition]
) -> Script:
    """Yield 1, 3 and 4 as obligations, with T as the disjunction of the rows."""
    rows = []
    for row in table.rows:
        context.clock.check("table")
        rows.append(matching(table, row))
    claim = "the table does not cover it", disjunction([context.text_initially(row) for row in rows])
    yield Obligation("initial state", context.text_initially(needs_row), [claim])
    yield f"(assert {disjunction([context.text(row) for row in rows])})\n"
    for step in context.system.steps:
        has_row = disjunction([context.text_after(row, step.changes) for row in rows])
        is_covered = f"(=> {context.text_after(needs_row, step.changes)} {has_row})"
        yield Obligation(
            step.name, context.text(step.precondition), [("it leads out of the table", is_covered)]
        )
    for condition in unwanted:
        yield Obligation("goal", context.text(condition), [("a row allows too much", "false")])
