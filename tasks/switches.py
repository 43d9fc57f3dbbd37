"""One switch for each method that boxplan can do without, so that what each one gains can be measured.

``--without lmcut,stubborn-sets`` turns those methods off for a command, and ``BOXPLAN_OFF=lmcut`` for any
process and its workers. With any of them off, boxplan may settle fewer tasks, and its verdicts stay sound.
"""

import contextlib
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .inputs.errors import InputError

VARIABLE = "BOXPLAN_OFF"


class Switch(NamedTuple):
    """``command`` is the one that shows best what the method gains, and ``engine`` the one that uses it."""

    command: str
    engine: str
    method: str


def _of(command: str, engine: str, methods: dict[str, str]) -> dict[str, Switch]:
    return {name: Switch(command, engine, method) for name, method in methods.items()}


SWITCHES = {
    **_of(
        "solve",
        "astar",
        {
            "astar": "the engine: A* search",
            "lmcut": "LM-cut, in a search of its own",
            "incremental-lmcut": "a state inherits its parent's cuts",
            "cegar": "Cartesian abstractions",
            "pdb": "pattern databases",
            "progress": "progress tables",
            "more-orders": "further orders of saturated cost partitioning",
            "symmetry": "orbit search",
            "dominance": "pruning of states that differ from another only by fewer resources",
            "dead-ends": "pruning of states from which the boxes show a goal to be out of reach",
            "stubborn-sets": "partial-order reduction",
            "h2-pruning": "leaving out the actions that h² shows to be in no plan",
        },
    ),
    **_of("solve", "parts", {"parts": "the engine: A* on each independent part of the task"}),
    **_of(
        "solve",
        "counts",
        {
            "counts": "the engine: operator counting",
            "count-landmarks": "landmark constraints, and with them subtour elimination",
            "count-subtours": "subtour elimination",
            "count-flows": "flows of a variable along a group's moves",
            "count-peaks": "limits on the sum of a rate by its peak",
            "count-first-use": "prefix constraints at a first use",
            "count-restoring": "restoring what a first use makes false",
            "count-last-use": "prefix constraints at a last use",
            "count-exclusions": "clauses against counts that have no order",
            "count-set-aside": "unproved exclusions, to go on looking for plans",
            "count-splits": "splitting actions by the values of a rate",
            "count-peak-splits": "splitting by the rates that only the cap keeps small",
            "count-macros": "macro-operators over shortest paths on a grid",
            "count-parts": "choosing among the endings of small independent parts",
            "aggregation-cuts": "cuts from sums of demand and capacity rows, in exact branch and cut",
            "search-flows": "for encode --cheaper-than, a graph from search where counts leave a gap",
        },
    ),
    **_of(
        "solve",
        "stages",
        {
            "stages": "the engine: the stage model",
            "stage-clock": "splitting plans into stages by a clock",
            "implied-bounds": "bounds that hold while a fact is true or false",
            "useful-runs": "limits on action counts by dominance",
            "demand-rows": "the (l, S) inequalities of lot sizing, for any stock",
            "route-flows": "flows that connect a route",
            "threshold-rows": "the runs that need a quantity below a threshold must fit under it",
            "value-networks": "a flow through the values of a fluent that has few",
        },
    ),
    **_of(
        "encode",
        "",
        {
            "backward-boxes": "backward reachability on the boxes of a horizon's steps",
            "step-projections": "step bounds from the state graphs of projections",
            "pruned-projection": "step bounds from a pruned search on all that bears on the goal",
            "resource-floors": "lemmas on how far a linear form of the goal must have come at each step",
            "short-plan-bounds": "ruling out shorter horizons, and the step bounds of the shortest plans",
            "cost-boxes": "bounds on how far a limit on cost lets each fluent move",
            "least-step-cost": "the lemma that a step costs at least as much as its cheapest action",
            "horizon-counts": "operator-counting constraints in horizon models",
            "horizon-mutexes": "mutex groups in each state of a horizon",
            "horizon-invariants": "linear invariants as cuts in each state of a horizon",
        },
    ),
    **_of("never", "", {"never-search": "a short breadth-first search for a violation"}),
    **_of("solve", "smt", {"smt": "the engine: Z3 on horizon models"}),
    **_of("solve", "loops", {"loops": "the engine: loops that improve the metric for ever"}),
    **_of("solve", "greedy", {"cheaper-plans": "greedy search for cheaper plans after the first"}),
    **_of(
        "prove",
        "greedy",
        {
            "greedy": "the engine: greedy search for plans",
            "goal-orderings": "a goal counts as met only after those that it would block",
            "greedy-lookahead": "the strategy that meets goals in turn, without search",
            "greedy-goal-distance": "the strategy that follows the goals' gaps",
            "greedy-cautious-climbing": "the strategy that spares resources",
            "greedy-width": "the strategy that prefers novel pairs of values",
            "greedy-relaxed-plan": "the strategy of single steps by relaxed plans",
            "greedy-hill-climbing": "the strategy of breadth-first search from the best state",
        },
    ),
    **_of("prove", "reachability", {"reachability": "the engine: breadth-first search of all states"}),
    **_of("prove", "counters", {"counters": "the bounds of counters, before grounding"}),
    **_of(
        "prove",
        "invariants",
        {
            "invariants": "the engine: linear invariants against the goal",
            "congruences": "congruences of sums",
            "monotone-sums": "weighted sums that no action raises",
            "state-equation": "the state equation over whole counts",
        },
    ),
    **_of(
        "prove",
        "facts",
        {
            "facts": "the engine: h², dead-end potentials and parities",
            "h2": "h², forward and backward",
            "fact-potentials": "dead-end potentials",
            "parities": "parities of facts and of pairs",
        },
    ),
    **_of(
        "prove",
        "projections",
        {
            "projections": "the engine: CEGAR pattern selection",
            "resources": "the use of resources as the cost of a projection",
        },
    ),
    **_of("prove", "backward", {"backward": "the engine: backward search over boxes"}),
    **_of("prove", "spacer", {"spacer": "the engine: Z3's Spacer"}),
    **_of("prove", "k-induction", {"k-induction": "the engine: k-induction"}),
    # With time:
    **_of("solve", "critical-path", {"critical-path": "the engine: the longest chain of durations"}),
    **_of(
        "solve",
        "schedules",
        {
            "schedules": "the engine: best-first search that times sequences as they grow",
            "schedule-repair": "restarts from parts of the best schedule",
        },
    ),
    **_of("prove", "sequential", {"sequential": "the engine: greedy search, a durative action as one step"}),
    **_of("solve", "cheapest-sequence", {"cheapest-sequence": "the engine: A* on those steps"}),
    **_of("solve", "clocks", {"clocks": "the engine: A* on the relaxation with timers"}),
    **_of("prove", "deadlines", {"deadlines": "the engine: breadth-first search of that relaxation"}),
    **_of("solve", "loads", {"loads": "the engine: sums of durations that cannot overlap"}),
    **_of("solve", "happenings", {"happenings": "the engine: Z3 on models with real times"}),
}


def is_on(name: str) -> bool:
    """Return whether the method with this name may be used."""
    return name not in os.environ.get(VARIABLE, "").split(",")


@contextlib.contextmanager
def switched_off(names: Sequence[str]) -> Iterator[None]:
    """Turn these methods off for the block. Raise InputError for a name that is not in the table."""
    for name in names:
        if name not in SWITCHES:
            raise InputError(f"there is no method {name!r} to do without; choose from {', '.join(SWITCHES)}")
    before = os.environ.get(VARIABLE, "")
    os.environ[VARIABLE] = ",".join([before, *names])
    try:
        yield
    finally:
        os.environ[VARIABLE] = before
