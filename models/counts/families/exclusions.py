"""Exclusions: if some counts cannot be ordered into a plan, a plan runs some action more often than they do.

This is the generalised landmark of Davies et al. (ICAPS 2015). It rules out one solution and those below it,
so it is the last resort. A certificate proves it by a table of all the states that those counts can reach.
"""

from collections.abc import Mapping

from ....tasks.abstraction.state_graph import StateGraph, Successors
from ....tasks.linear import TRUE, ZERO, Linear, any_of, holds
from ....tasks.task import Action, Effect, combined
from ..proof_log import BAD, StateTable
from ..segment import Segment
from ..tally import Tally

_MOST_CELLS = 1_000_000
"""In the table of one exclusion. Listing these takes about a second, and checking them a few more."""


def add_exclusion(plan: Segment, excluded: Mapping[int, int]) -> None:
    """Add the clause that some action runs more often than in ``excluded``, where a missing one has 0."""
    others = plan.total_of(plan.counts.keys() - excluded.keys())
    plan.model.require(any_of([others >= 1, *(plan.counts[i] >= n + 1 for i, n in excluded.items())]))


def justify_exclusion(tally: Tally, excluded: Mapping[int, int]) -> bool:
    """Prove the clause as a linear row, and return whether that succeeded.

    It fails if the table is too large, or if the counts do reach the goal below the claimed cost. The view
    must have no macro-operators, so that each real step is one of its own.
    """
    log, task, size = tally.log, tally.operators.task, len(tally.operators.task.variables)
    # A state of this search is the task's, then the cost so far, and then the runs of each action.
    actions = [
        _counted(task.actions[index], size, column, most)
        for column, (index, most) in enumerate(excluded.items(), size + 1)
    ]
    start = (*task.initial_state, 0, *[0] * len(actions))
    graph = StateGraph(start, Successors(actions))
    bad = task.goal if log.cost is None else task.goal & (Linear.of(size) < log.cost)
    if not graph.explore(lambda: len(graph.states) * len(start) > _MOST_CELLS):
        return False
    if any(holds(bad, state) for state in graph.states):
        return False
    unused = sorted(tally.counts.keys() - excluded.keys())
    others = log.new_ghost("steps of other actions")
    log.define(others, [update for index in unused for update in tally.updates(index, ZERO + 1)])
    log.lemma(others.equals(tally.total_of(unused)))
    columns = [*tally.view.images, log.spent, *[tally.counts[index] for index in excluded], others]
    beyond = any_of([others >= 1, *[tally.counts[index] >= most + 1 for index, most in excluded.items()]])
    rows = [(*state, 0) for state in graph.states]
    sources = log.tabulate(StateTable(tuple((c.terms[0][0], 0) for c in columns), rows, [~log.bad], beyond))
    flags = [others]
    for index, most in excluded.items():
        count, name = tally.counts[index], task.actions[index].name
        flags.append(log.flag(f"{name} ran over {most} times", tally.events(index, count >= most)))
        sources.append(log.lemma((flags[-1] >= 1) | (count <= most), is_row=False))
        log.lemma(count >= flags[-1] * (most + 1))
    log.infer(Linear.sum(flags) >= 1, [BAD, *sources, log.lemma(others >= 0)])
    return True


def _counted(action: Action, cost_column: int, column: int, most: int) -> Action:
    """Return the action for a state that also holds the cost so far, and its runs, up to ``most``."""

    def charged(effect: Effect, *more: tuple[int, Linear]) -> Effect:
        return combined(
            effect.condition, [effect, Effect(TRUE, increments=((cost_column, effect.cost), *more))]
        )

    precondition = action.precondition & (Linear.of(column) < most)
    sure = charged(action.effect, (column, ZERO + 1))
    return Action(action.name, precondition, sure, tuple(map(charged, action.conditional)))
