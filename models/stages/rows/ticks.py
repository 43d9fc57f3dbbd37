"""Columns and rows for the *ticks* of a stage: the actions that move the clock, and so end the stage.

At most one tick runs, once, on the stage's last state, which the model has. So its precondition, its
conditional effects and the increments that read the state are all stated exactly.
"""

from collections import defaultdict
from collections.abc import Sequence

from ....tasks.bounds.interval import Interval
from ....tasks.bounds.result import grid_of
from ....tasks.describe import describe_expression
from ....tasks.linear import TRUE, ZERO, And, Condition, Linear, Or, conjuncts
from ....tasks.numbers import Number, common_divisor, divide
from ..analysis.clock import is_consumption
from ..analysis.folding import COST, Folder, Move, Part, Terms, inequalities, is_strict
from .counts import Firing, StageCounts
from .program import ONE, Total


def add_ticks(counts: StageCounts) -> list[Firing]:
    """Add a binary for each tick and for each of its conditional effects, and return their firings."""
    program, stage = counts.program, counts.stage
    is_sure = len(stage.ticks) == 1 and stage.has_sure_exit
    firings, taken = [], []
    for tick in stage.ticks:
        meaning = Total(counts.number, (tick.index,))
        counts.runs[tick] = program.decision(f"do {counts.name(tick)}", meaning, Interval(int(is_sure), 1))
        taken.append(ONE if is_sure else counts.runs[tick])
        firings.append(Firing(tick, tick.parts[0], taken[-1], 1, meaning.actions))
        convex = _add_convex_costs(counts, tick) if is_sure else {}
        for position, part in enumerate(tick.parts[1:], 1):
            if position in convex:
                firings.append(convex[position])
                continue
            fired = holds = counts.states.truth(part.condition, counts.end)
            if not is_sure:
                name = f"effect {position} of {counts.name(tick)}"
                fired = program.decision(name, meaning._replace(when=part.condition), Interval(0, 1))
                for row in (taken[-1] - fired, holds - fired, fired + 1 - taken[-1] - holds):
                    program.at_least_zero(row, name)
            firings.append(Firing(tick, part, fired, 1, meaning.actions))
    staying = counts.visited - Linear.sum(taken)
    if stage.final is None:
        program.equal_zero(staying, f"one tick @{counts.number}")
    else:
        program.at_least_zero(staying, f"at most one tick @{counts.number}")
    return firings


def tick_step(counts: StageCounts, firings: Sequence[Firing], variable: int) -> Linear:
    """Return what the firings add to the variable. Ticks whose increments read alike share one product."""
    alike: dict[tuple[Condition, Terms], list[Firing]] = defaultdict(list)
    steps = []
    for firing in firings:
        increment = firing.part.increments[variable]
        steps.append(firing.times * increment.constant)
        if increment.terms:
            alike[firing.part.condition, increment.terms].append(firing)
    steps += [counts.product(group, Linear(terms), counts.end) for (_, terms), group in alike.items()]
    return Linear.sum(steps)


def require_tick_conditions(counts: StageCounts, firings: Sequence[Firing]) -> None:
    """Add the rows by which the tick that is taken applies. Ticks that test one expression share a row."""
    folder, states, program = counts.folder, counts.states, counts.program
    floors: dict[Terms, dict[Move, tuple[Linear, Number]]] = defaultdict(dict)
    for tick, part, taken, *_ in firings:
        for condition in conjuncts(tick.precondition) if part is tick.parts[0] else ():
            if isinstance(condition, And | Or) or is_strict(condition) or not taken.terms:
                states.require(condition, counts.end, 1 - taken, counts.name_of_need(tick, condition))
                continue
            for expression in inequalities(condition):
                after = states.boxes[counts.end + 1]
                if len(expression.terms) > 1 or not is_consumption(expression, tick, after, folder):
                    side = expression * divide(1, common_divisor(weight for _, weight in expression.terms))
                    known = floors[side.terms].get(tick, (taken, -side.constant))
                    floors[side.terms][tick] = taken, max(known[1], -side.constant)
    for terms, by_tick in floors.items():
        text = describe_expression(Linear(terms), folder.task.variables)
        least = states.span(Linear(terms), counts.end).lower
        if counts.stage.has_sure_exit and len(by_tick) == len(counts.stage.ticks):
            least = min(floor for _, floor in by_tick.values())
        if isinstance(least, float):
            program.note_gap(f"{text} has no lower bound for a big-M")
            continue
        lifts = Linear.combine([(max(floor - least, 0), taken) for taken, floor in by_tick.values()], least)
        value = states.evaluate(Linear(terms), counts.end)
        program.at_least_zero(value - lifts, f"tick needs {text} @{counts.number}")


def _add_convex_costs(counts: StageCounts, tick: Move) -> dict[int, Firing]:
    """Add a column for each effect of a certain tick that only costs ``max(0, amount)``, as a shortage does.

    Such a cost is convex, so it needs no binary. Return a firing for each of these effects, by its position.
    The firing adds 1, and its count is the cost itself.
    """
    folder, program = counts.folder, counts.program
    firings: dict[int, Firing] = {}
    excesses: dict[Linear, tuple[Linear, str]] = {}  # max(0, amount), for amounts in lowest terms
    for position, part in enumerate(tick.parts):
        amount = part.increments.get(COST, ZERO)
        scale = divide(1, common_divisor(weight for _, weight in amount.terms) or 1)
        if _is_convex_cost(counts, tick, part) and amount * scale not in excesses:
            name = f"cost of effect {position} of {counts.name(tick)}"
            meaning = Total(counts.number, (tick.index,), amount, part.condition)
            within = folder.span(amount, part.box).hull(Interval(0, 0))
            cost = program.quantity(name, meaning, within, grid_of(amount, folder.grids))
            excesses[amount * scale] = cost * scale, name
            unit = part._replace(increments=dict.fromkeys(part.increments, ONE))
            firings[position] = Firing(tick, unit, cost, 1, meaning.actions)
    for amount, (excess, name) in excesses.items():
        rest = excess - counts.states.evaluate(amount, counts.end)
        if -amount not in excesses:
            program.at_least_zero(rest, name)
        elif amount.terms[0][1] > 0:  # a surplus and a shortage, as in stock = held - owed
            program.equal_zero(rest - excesses[-amount][0], name)
    return firings


def _is_convex_cost(counts: StageCounts, tick: Move, part: Part) -> bool:
    """Return whether the effect only costs an amount that is positive where it fires, and not elsewhere."""
    folder, amount = counts.folder, part.increments.get(COST, ZERO)
    if part.condition == TRUE or not amount.terms:
        return False
    # The column may exceed the true amount, which harms nothing but the cost and the fluent that records it.
    if not all(variable == COST or _records_cost(folder, variable) for variable in part.increments):
        return False
    otherwise = folder.narrowed(folder.negated(part.condition), tick.box)
    if otherwise is None:
        return False
    return folder.span(amount, otherwise).upper <= 0 <= folder.span(amount, part.box).lower


def _records_cost(folder: Folder, variable: int) -> bool:
    """Return whether nothing reads the fluent and each effect adds its cost to it, as with ``total-cost``."""
    effects = (effect for index in folder.live for effect in folder.task.actions[index].effects)
    return variable not in folder.read and all(
        dict(effect.increments).get(variable, ZERO) == effect.cost for effect in effects
    )
