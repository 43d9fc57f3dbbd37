"""Monotone sums, or numeric potentials: a linear function that no action raises, but the goal needs higher.

With the moves ``(x + 2, y - 1)`` and ``(x - 3, y + 1)``, the sum ``x + 2y`` never rises. By Farkas' lemma,
finding such a sum is a linear program, the dual of the state equation. Where the cost is a fluent, it is a
potential heuristic (Pommerening et al., AAAI 2015). Z3 solves the program in rationals, so the weights are
exact.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from ...models.model import Model
from ...tasks.bounds import Bounds
from ...tasks.bounds.facts import as_comparison, box_facts, linear_facts
from ...tasks.bounds.invariants.flows import Flow, Vector
from ...tasks.bounds.invariants.sums import at_most_initial
from ...tasks.bounds.narrowing import sharpen_all
from ...tasks.linear import FALSE, ZERO, And, Comparison, Condition, Linear, Or, holds
from ...tasks.numbers import Number, common_divisor, divide
from ...tasks.task import State, Task
from ..checker.smt_solvers import is_satisfiable
from .queries import number_of, to_z3


class Potentials:
    """The linear program for weights ``w``: no action raises ``w·x``, and in the goal
    ``w·x + constant >= 0``.

    Of the goal's disjunctions it takes the cases that hold in the state ``witness``, and without one, none.
    """

    def __init__(
        self, task: Task, bounds: Bounds, flows: Sequence[Flow], witness: State | None = None
    ) -> None:
        propositions = [v for v, variable in enumerate(task.variables) if variable.is_proposition]
        region = [
            *_convex_part(sharpen_all(task.goal, bounds.grids), witness),
            *linear_facts(task, bounds),
            *box_facts(bounds.box, propositions),
        ]
        self._task = task
        self._model = model = Model()
        weights, self._constant, self._strictness = _combination(model, region)
        self._weights = {variable: model.real("weight") for variable in weights}
        for variable, weight in weights.items():
            model.require(self._weights[variable].equals(weight))
        for flow in flows:
            _forbid_rise(model, flow, self._weights)
        initial = Linear.combine((task.initial_state[v], weight) for v, weight in self._weights.items())
        self._shortfall = -(initial + self._constant)

    def separating_sum(self, deadline: float) -> Comparison | None:
        """Return the invariant that some sum never exceeds its first value, which is too low for the goal.

        Return None if there is none, or if the time runs out.
        """
        wanted = (self._shortfall >= 0) & (self._shortfall + self._strictness >= 1)
        function = self._solve([wanted], None, deadline)
        return at_most_initial(self._task, Linear(function.terms)) if function and function.terms else None

    def hopeless_states(
        self, sides: Mapping[int, int], resources: Iterable[int], deadline: float
    ) -> Condition:
        """Return the condition that a monotone sum has fallen too low for the goal, or FALSE.

        The sum starts as near to that as it can. It reads only the variables in ``sides``, and a variable
        with the side 1 or -1 gets a weight of that sign. The weights of the ``resources`` add up to 1, which
        fixes the scale.
        """
        leanings = {v: weight * sides[v] for v, weight in self._weights.items() if sides.get(v)}
        unit = Linear.sum(leanings[v] for v in resources if v in leanings)
        wanted = [unit.equals(1), self._shortfall <= 1, *[leaning >= 0 for leaning in leanings.values()]]
        wanted += [weight.equals(0) for v, weight in self._weights.items() if v not in sides]
        function = self._solve(wanted, self._shortfall, deadline) if unit.terms else None
        if function is None:
            return FALSE
        return function * divide(1, common_divisor(weight for _, weight in function.terms)) < 0

    def _solve(self, wanted: Sequence[Condition], maximize: Linear | None, deadline: float) -> Linear | None:
        """Return ``w·x + constant`` for a solution that also meets ``wanted``, if there is one."""
        import z3

        context = z3.Context()
        objective = self._model.real("objective")
        conditions = [*self._model.constraints, *wanted, objective.equals(maximize or 0)]
        symbols, constraints = to_z3(self._model.variables, conditions, context)
        solver = z3.SolverFor("QF_LRA", ctx=context) if maximize is None else z3.Optimize(ctx=context)
        solver.add(constraints)
        if maximize is not None:
            solver.maximize(symbols[-1])
        if not is_satisfiable(solver, deadline):
            return None
        solution = solver.model()

        def value(unknown: Linear) -> Number:
            return unknown.value({v: number_of(solution.eval(symbols[v], True)) for v, _ in unknown.terms})

        return Linear.from_weights(
            {v: value(weight) for v, weight in self._weights.items()}, value(self._constant)
        )


def _convex_part(condition: Condition, witness: State | None) -> list[Comparison]:
    """Return comparisons that hold wherever the condition does, within the witness's case of it."""
    if isinstance(condition, And):
        return [row for part in condition.parts for row in _convex_part(part, witness)]
    if isinstance(condition, Or):
        met = [part for part in condition.parts if witness is not None and holds(part, witness)]
        return _convex_part(met[0], witness) if met else []
    return [as_comparison(condition)]


def _combination(model: Model, rows: Sequence[Comparison]) -> tuple[dict[int, Linear], Linear, Linear]:
    """Return an unknown consequence of the rows: its weights, its constant, and how much of it is strict."""
    weights: dict[int, list[tuple[Number, Linear]]] = defaultdict(list)
    constant, strict = [], []
    for row in rows:
        factor = model.real("factor")
        if row.relation != "=":
            model.require(factor >= 0)
        if row.relation == ">":
            strict.append(factor)
        constant.append((row.expression.constant, factor))
        for variable, weight in row.expression.terms:
            weights[variable].append((weight, factor))
    return (
        {v: Linear.combine(parts) for v, parts in weights.items()},
        Linear.combine(constant),
        Linear.sum(strict),
    )


def _forbid_rise(model: Model, flow: Flow, weights: Mapping[int, Linear]) -> None:
    """Require that the effect does not raise the sum.

    The rise, plus something that is at least 0 wherever the effect fires, must be a constant of at most 0.
    """

    def rise(vector: Vector) -> Linear:
        return Linear.combine((amount, weights[v]) for v, amount in vector if v in weights)

    slopes = {-1 - i if slope.fluent is None else slope.fluent: slope for i, slope in enumerate(flow.slopes)}
    spans = box_facts({parameter: slope.span for parameter, slope in slopes.items()}, slopes)
    known, constant, _ = _combination(model, [*spans, *flow.given])
    for parameter in sorted({*slopes, *known}):
        own = rise(slopes[parameter].direction) if parameter in slopes else ZERO
        model.require((own + known.get(parameter, ZERO)).equals(0))
    model.require(rise(flow.constant) + constant <= 0)
