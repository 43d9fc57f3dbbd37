"""Linear invariants: weighted sums of fluents and propositions that no action changes, or that none raises.

If parcels only move from waiting to loaded to delivered, the sum of the three is conserved. If water is
poured between tanks or spilt, but never made, the sum of the tanks is monotone.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence

from ...linear import Comparison, Linear
from ...numbers import Number, common_divisor, divide
from ...task import Task
from ..interval import Interval
from ..result import MutexGroup
from .chains import Chain
from .flows import Vector
from .null_space import NullSpace

_ELIMINATION_WORK = 1_000_000
"""Terms handled in one elimination: about a second. Beyond it the rows have filled in, and no sum is kept."""
_GROWTH_WORK = 300_000
"""Terms read in the search for all monotone sums."""
_GROWTH_WORK_PER_BOUND = 30_000
"""A tenth of that, so that one hopeless fluent leaves work for the others."""
_MOST_RAISES = 4
"""How often one variable's weight may grow. On a cycle of actions it would grow for ever."""


def at_most_initial(task: Task, function: Linear) -> Comparison:
    """Return the comparison ``function <= its initial value``, with whole coprime weights."""
    scaled = function * divide(1, common_divisor(weight for _, weight in function.terms))
    return Comparison(scaled.value(task.initial_state) - scaled, ">=")


def conserved_sums(task: Task, rays: Sequence[Vector], groups: Sequence[MutexGroup]) -> list[Comparison]:
    """Return a basis of the conserved sums that involve fluents: the null space of the rays.

    An exhaustive group can be added to any such sum, so we pick the sum without the group's initial member.
    """
    if not (fluents := {v for v, variable in enumerate(task.variables) if not variable.is_proposition}):
        return []
    space = NullSpace(fluents)
    pinned = [((p, 1),) for g in groups if g.exhaustive for p in g.propositions if task.initial_state[p]]
    for ray in (*pinned, *sorted(rays, key=len)):
        space.require_zero(ray)
        if space.work > _ELIMINATION_WORK:
            return []
    changing = {variable for ray in rays for variable, _ in ray}
    sums = [
        space.solution(v)
        for v in sorted(changing - set(space.solved))
        if not task.variables[v].is_proposition
    ]
    return [Comparison(-at_most_initial(task, each).expression, "=") for each in sums]


def chain_sums(task: Task, rays: Sequence[Vector], chains: Sequence[Chain]) -> list[Comparison]:
    """Return conserved sums in which each chain counts as the number that it stands for.

    During the elimination, the chains are variables numbered from -1 downwards.
    """
    place = {p: (~number, level) for number, chain in enumerate(chains) for p, level in chain.levels.items()}
    numbers = [~number for number in range(len(chains))]
    space = NullSpace(set(numbers))
    moves = [
        Linear.combine(
            [(amount * level, Linear.of(u)) for v, amount in ray for u, level in [place.get(v, (v, 1))]]
        )
        for ray in rays
    ]
    for move in sorted(dict.fromkeys(moves), key=lambda each: len(each.terms)):
        space.require_zero(move.terms)
        if space.work > _ELIMINATION_WORK:
            return []
    sums = [
        Linear.combine(
            [(w, chains[~v].value if v < 0 else Linear.of(v)) for v, w in space.solution(free).terms]
        )
        for free in numbers
        if free not in space.solved
    ]
    return [Comparison(-at_most_initial(task, each).expression, "=") for each in sums]


def monotone_sums(task: Task, rays: Sequence[Vector], box: Sequence[Interval]) -> Iterator[Comparison]:
    """Yield sums that never rise, each of which gives a fluent a bound that it lacks.

    The caller cuts the box by each sum before it takes the next.
    """
    finder = _MonotoneSumSearch(rays, box)
    for fluent in range(len(box)):
        for sign in (1, -1):
            if isinstance(box[fluent][sign > 0], float) and (found := finder.grow(fluent, sign)):
                yield at_most_initial(task, found)


class _MonotoneSumSearch:
    """Greedy search for a sum that no ray raises.

    It starts from one fluent. Where a ray raises the sum, it adds a bounded variable that the ray uses up,
    with a weight that offsets the rise.
    """

    def __init__(self, rays: Sequence[Vector], box: Sequence[Interval]) -> None:
        self._box = box
        self._work = _GROWTH_WORK
        self._moving: dict[tuple[int, bool], list[Vector]] = defaultdict(list)
        for ray in rays:
            for variable, amount in ray:
                self._moving[variable, amount > 0].append(ray)

    def grow(self, fluent: int, sign: int) -> Linear | None:
        """Return a monotone sum in which the fluent has the weight ``sign``, or None if none is found."""
        weights: dict[int, Number] = {fluent: sign}
        raises = Counter({fluent: _MOST_RAISES})
        pending = list(self._moving[fluent, sign > 0])
        stop = max(0, self._work - _GROWTH_WORK_PER_BOUND)
        for ray in pending:
            self._work -= len(ray)
            if self._work < stop:
                return None
            rise = sum([amount * weights[v] for v, amount in ray if v in weights])
            if rise > 0:
                spent = [
                    (v, amount)
                    for v, amount in ray
                    if raises[v] < _MOST_RAISES and self._can_offset(v, amount, weights)
                ]
                if not spent:
                    return None
                offsetting, amount = min(spent, key=lambda term: self._preference(term[0], term[1], weights))
                weights[offsetting] = weights.get(offsetting, 0) - divide(rise, amount)
                raises[offsetting] += 1
                pending += self._moving[offsetting, amount < 0]
        return Linear.from_weights(weights)

    def _can_offset(self, variable: int, amount: Number, weights: dict[int, Number]) -> bool:
        """Return whether the variable may offset a rise: it is bounded, and its weight keeps its sign."""
        is_bounded = not isinstance(self._box[variable][amount > 0], float)
        return is_bounded and weights.get(variable, 0) * amount <= 0

    def _preference(self, variable: int, amount: Number, chosen: Collection[int]) -> tuple[bool, bool, int]:
        """Return a sort key: first a variable that nothing refills, then one that is in the sum already."""
        refills = len(self._moving[variable, amount < 0])
        return refills > 0, variable not in chosen, refills
