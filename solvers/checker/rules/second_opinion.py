"""States each row of an evaluated table as an obligation too, for cvc5 and for the SMT-LIB script.

This is no rule: it comes on top of the evaluation, so it can only reject. Each obligation is about every
state that matches the row, and names the row that each move leads to. So it does not rely on ``dominance``.
"""

from collections import ChainMap

from ..context import Context, Obligation, Script
from ..formulas import all_of, compare, negation, number, term
from .dominance import TableView, matching
from .evaluation import PlainEvaluator, Transition


def row_obligations(context: Context, view: TableView) -> Script:
    """Yield for each row that it meets nothing unwanted, and that each move leads where evaluation found."""
    evaluator = PlainEvaluator(view)
    preconditions = [context.text(move.precondition) for move in view.moves]
    for row, cells in enumerate(view.table.rows):
        values = evaluator.values(cells)
        state = ChainMap({lookup: number(values[lookup]) for lookup in view.lookups}, context.state)
        claims = [("it allows too much", context.terms.formula(negation(c), state)) for c in view.unwanted]
        outcomes = {
            each.move: _outcome(context, view, evaluator, each) for each in evaluator.transitions(row)
        }
        for move, precondition in enumerate(preconditions):
            claims.append(
                ("a step leads out of the table", f"(=> {precondition} {outcomes.get(move, 'false')})")
            )
        yield Obligation(f"row {row + 1}", context.terms.formula(matching(view.table, cells), state), claims)


def _outcome(context: Context, view: TableView, evaluator: PlainEvaluator, transition: Transition) -> str:
    """Return the formula that the next state's normal form matches the target row, or else needs no row."""
    changed = {v: value.substituted(context.state) for v, value in view.moves[transition.move].results}
    after = [changed.get(variable, context.state[variable]) for variable in view.sides]
    state = {variable: after[column] for variable, column in zip(view.sides, transition.order, strict=True)}
    if transition.target is not None:
        return context.terms.formula(matching(view.table, view.table.rows[transition.target]), state)
    if transition.needs_row:
        return "true"  # another rule has excused this move, or the table would have been rejected
    # The lookups have the values that were found, provided that their columns do.
    values = evaluator.values(transition.after)
    state |= {lookup: number(values[lookup]) for lookup in view.lookups}
    keys = sorted({variable for table in view.lookups.values() for variable, _ in table.columns})
    same_keys = [compare(term(variable) - number(values[variable]), "=") for variable in keys]
    return context.terms.formula(all_of([negation(view.needs_row), *same_keys]), state)
