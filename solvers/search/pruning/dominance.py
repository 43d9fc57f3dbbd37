"""Prunes a state if another, reached at no greater cost, differs from it only by having more resources.

A fluent is a *resource* if more of it (or less) never hurts: whatever the poorer state can do, the richer one
can match at no greater cost, by the same action or by standing still, and stays at least as rich.
"""

from dataclasses import dataclass, field

from ....tasks.linear import Comparison, Literal, conjuncts, variables_of
from ....tasks.relevance import Direction, helping, raising
from ....tasks.task import Action, changed_by
from ..kernels.bundles import Bundle, Exact, Flags, Indices, Numbers, grow, kernel
from ..pauses import ITEMS_PER_PAUSE, Pausing
from ..states.backends import Backend
from ..states.scaling import ScaledTask
from ..states.stores import Store

_LONGEST_LIST = 32
"""A new state is compared with no more states than this, so that each test takes a bounded time."""


def find_resources(scaled: ScaledTask) -> Pausing[list[Direction]]:
    """Return the resources, each with whether more is better. No action may cost less than 0."""
    wanted = set(helping(scaled.task.goal))
    tangled = {v for v, variable in enumerate(scaled.task.variables) if variable.is_proposition}
    for index, action in enumerate(scaled.task.actions):
        if index % ITEMS_PER_PAUSE == 0:
            yield
        for part in conjuncts(action.precondition):
            if not isinstance(part, Literal) and not (
                isinstance(part, Comparison) and _stops_only_the_full(action, part, scaled)
            ):
                wanted.update(helping(part))
        for effect in action.effects:
            wanted.update(raising(effect.cost, up=False))
            if effect is not action.effect:
                tangled |= variables_of(effect.condition)
            for fluent, increment in effect.increments:
                for read, weight in increment.terms:
                    if read != fluent or weight < -1 or effect is not action.effect:
                        tangled.add(read)
    return sorted((v, up) for v, up in wanted if (v, not up) not in wanted and v not in tangled)


def _stops_only_the_full(action: Action, limit: Comparison, scaled: ScaledTask) -> bool:
    """Return whether the action only tops up one fluent, and the limit bars only states that need no top-up.

    Such a limit does not make less of the fluent better: a state that fails it already has all that the
    action would give, and can stand still.
    """
    if len(limit.expression.terms) != 1 or action.conditional or len(action.effect.increments) != 1:
        return False
    ((fluent, weight),) = limit.expression.terms
    increment = action.effect.increments[0][1]
    if changed_by(action) != {fluent} or any(read != fluent for read, _ in increment.terms):
        return False
    # In the limit's terms: the action applies while `room` is at least 0, and takes `room` to `after`.
    room = limit.expression
    after = room + increment * weight
    return after.value({fluent: -room.constant * weight}) >= (-1 if scaled.whole[fluent] else 0)


@dataclass
class Dominance(Bundle):
    """The tables for dominance. States that agree outside the resources share a *key*.

    Each key has a list of its nodes that are not dominated, newest first, from ``head`` through
    ``following``. Lists hold node numbers plus 1. ``pruned`` counts strictly dominated states. Where costs
    are rounded down, one is surely no greater than another only if it is less by the ``margin``.
    """

    keys: Store
    resources: int
    resource: Indices
    sign: Flags
    margin: int
    head: Indices = field(default_factory=list)
    following: Indices = field(default_factory=list)
    amounts: Numbers = field(default_factory=list)
    key: int = 0
    pruned: int = 0

    def reserve(self, nodes: int, more: int) -> None:
        """Make room for so many more nodes than there are."""
        if self.resources:
            self.keys.reserve(more)
            grow(self.head, nodes + more)
            grow(self.following, nodes + more)
            grow(self.amounts, (nodes + more) * self.resources)

    def give_up(self, backend: Backend) -> None:
        """Stop comparing states, and free the memory."""
        if self.resources:
            self.resources, self.keys = 0, backend.store([])
            self.head, self.following, self.amounts = [], [], []

    @property
    def bytes_per_state(self) -> int:
        """The memory that dominance adds for each node."""
        return self.keys.bytes_per_state + 8 + 8 * self.resources if self.resources else 0


def tabulate_resources(resources: list[Direction], variables: int, backend: Backend) -> Dominance:
    """Return empty tables for dominance by these resources."""
    fluents = [fluent for fluent, _ in resources]
    keys = backend.store(sorted(set(backend.words_of(range(variables))) - set(fluents)))  # with all digits
    signs = [1 if up else -1 for _, up in resources]
    return Dominance(keys, len(resources), fluents, signs, margin=variables in backend.digits.places)


@kernel
def is_dominated(dominance: Dominance, values: Numbers, cost: Exact, costs: Numbers, beaten: Flags) -> bool:
    """Return whether a node in the list of ``dominance.key`` dominates the new state.

    The nodes that the new state dominates are taken out of the list on the way, and marked as ``beaten``.
    """
    previous, node = -1, dominance.head[dominance.key] - 1 if dominance.key >= 0 else -1
    length = 0
    while node >= 0:
        richer, poorer = False, False
        for position in range(dominance.resources):
            amount = dominance.sign[position] * values[dominance.resource[position]]
            richer |= amount > dominance.amounts[node * dominance.resources + position]
            poorer |= amount < dominance.amounts[node * dominance.resources + position]
        if not richer and costs[node] + dominance.margin <= cost:
            dominance.pruned += poorer
            return True
        length += 1
        if length == _LONGEST_LIST:
            dominance.following[node] = 0
        if poorer or cost + dominance.margin > costs[node]:
            previous = node
        else:
            dominance.pruned += richer
            beaten[node] = True
            if previous < 0:
                dominance.head[dominance.key] = dominance.following[node]
            else:
                dominance.following[previous] = dominance.following[node]
        node = dominance.following[node] - 1
    return False


@kernel
def enlist(dominance: Dominance, node: int, values: Numbers) -> None:
    """Add to its list the node whose state ``is_dominated`` has just let through."""
    for position in range(dominance.resources):
        amount = dominance.sign[position] * values[dominance.resource[position]]
        dominance.amounts[node * dominance.resources + position] = amount
    dominance.following[node] = dominance.head[dominance.key]
    dominance.head[dominance.key] = node + 1
