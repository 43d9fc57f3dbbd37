"""Strategies that choose patterns by walking the causal graph back from the goal.

For the goal "the parcel is at the depot", the smallest pattern is the parcel's position. The actions that
change it need the truck's position, so that comes next, and then the fuel that driving needs.

- ``DeepCover`` and ``BroadCover`` give a collection of patterns that covers the goal, within a limit on size.
- ``nested_patterns`` gives one growing sequence, up to everything that the goal depends on.
- ``refined_pattern`` adds what an abstract plan overlooked, as in counterexample-guided refinement (CEGAR).
"""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from ..linear import Comparison, Condition, conjuncts, leaves, variables_of
from ..numbers import Number, divide
from .causal_graph import CausalGraph, Pattern, effect_inputs

_SUPPORTS_SHARE = 2 / 3
"""The part of a pattern's bits that one goal's preconditions may take. The rest is left for further goals."""
_LEAST_GUESS, _LARGEST_GUESS = 16, 10**18
"""The range of guesses at how many values a fluent takes whose box is open."""
_FEW_VALUES = 16
"""Inputs with no more values than this may stay outside a pattern: the projection tries each value."""
_GROWTH = 1.3
"""Each nested pattern has so many times the variables of the last, which keeps their number logarithmic."""


class DeepCover:
    """Covers the goal with patterns that follow each goal's causes as far back as there is room.

    A pattern starts from a *seed*, the closure of one conjunct of the goal. It takes in *supports*, the
    closures of what its actions need, nearest and smallest first. Then it takes further seeds that depend on
    the same variables. Sizes are estimates of the number of states, made before any state is listed.
    """

    def __init__(self, graph: CausalGraph) -> None:
        self.graph = graph
        self._closure = functools.cache(self._find_closure)
        self._supports = functools.cache(self._find_supports)
        self._surroundings = functools.cache(lambda seed: seed.union(*self._supports(seed)))
        goals = [variables_of(goal) for goal in conjuncts(graph.task.goal)]
        seeds = dict.fromkeys(Pattern().union(*map(self._closure, read)) for read in goals)
        self.seeds = [seed for seed in seeds if seed and self.size(seed) < math.inf]

    def size(self, variables: Pattern) -> float:
        """Return an estimate of the number of states. It is infinite only for a fluent without a grid."""
        size = 1.0
        for group in {self.graph.group_of[variable] for variable in variables}:
            factor = len(group) if len(group) > 1 else self._value_counts[min(group)]
            if factor == math.inf:
                return math.inf
            size = min(size * factor, 1e100)
        return size

    def choose(self, seeds: Mapping[Pattern, float], states: float) -> dict[Pattern, float]:
        """Return the largest patterns, with their sizes, that cover the seeds in so many states in all.

        ``seeds`` has the size of each seed alone, which the caller may have measured.
        """
        limit = states
        while sum((cover := self._cover(seeds, limit)).values()) > states and limit > 2:
            limit /= 2
        return cover

    def bare(self, seeds: Iterable[Pattern], states: float) -> dict[Pattern, float]:
        """Return small extra patterns, with their sizes, that should get the first share of the costs."""
        return {}

    @functools.cached_property
    def _value_counts(self) -> list[float]:
        """How many values each variable has. Where its box is open, its comparisons give a guess."""
        task, bounds = self.graph.task, self.graph.bounds
        counts = [self.graph.value_count(variable) for variable in range(len(task.variables))]
        marks: dict[int, list[Number]] = {
            variable: [task.initial_state[variable]]
            for variable, grid in enumerate(bounds.grids)
            if grid is not None and counts[variable] == math.inf
        }
        for comparison in self._comparisons() if marks else ():
            for fluent, weight in comparison.expression.terms:
                if fluent in marks:
                    marks[fluent].append(divide(-comparison.expression.constant, weight))
        for fluent, values in marks.items():
            (lower, upper), grid = bounds.box[fluent], bounds.grids[fluent]
            assert grid is not None
            least = min(values) if isinstance(lower, float) else lower
            most = max(values) if isinstance(upper, float) else upper
            counts[fluent] = max((most - least) // grid.step + 1, _LEAST_GUESS)
        return [count if count == math.inf else float(min(count, _LARGEST_GUESS)) for count in counts]

    def _comparisons(self) -> set[Comparison]:
        """Return the comparisons in the goal, the preconditions and the conditions of effects."""
        conditions = [self.graph.task.goal]
        for index in self.graph.live_actions:
            action = self.graph.task.actions[index]
            conditions += [action.precondition, *[effect.condition for effect in action.conditional]]
        return {
            leaf for condition in conditions for leaf in leaves(condition) if isinstance(leaf, Comparison)
        }

    def _cover(self, seeds: Mapping[Pattern, float], limit: float) -> dict[Pattern, float]:
        """Return patterns of at most ``limit`` states each, which together hold every seed."""
        patterns: dict[Pattern, float] = {}
        uncovered = list(seeds)
        while uncovered:
            pattern, size = self._supported(uncovered[0], seeds[uncovered[0]], limit)
            for seed in uncovered[1:]:
                is_related = not pattern.isdisjoint(self._surroundings(seed))
                if is_related and size * (factor := min(seeds[seed], self.size(seed - pattern))) <= limit:
                    pattern, size = pattern | seed, size * factor
            patterns[pattern] = size
            uncovered = [seed for seed in uncovered if not seed <= pattern]
        return patterns

    def _supported(self, seed: Pattern, size: float, limit: float) -> tuple[Pattern, float]:
        """Return the seed with the supports that fit, breadth first, and the size of that."""
        pattern, limit = seed, min(limit, size * limit**_SUPPORTS_SHARE)
        taken = [seed]
        for part in taken:
            for support in self._supports(part):
                if not support <= pattern and size * (factor := self.size(support - pattern)) <= limit:
                    pattern, size = pattern | support, size * factor
                    taken.append(support)
        return pattern, size

    def _find_supports(self, variables: Pattern) -> list[Pattern]:
        """Return the closures of the variables' preconditions, smallest first."""
        supports = {
            self._closure(variable) for variable in self.graph.preconditions_of(variables) - variables
        }
        return sorted(supports, key=lambda support: (self.size(support), sorted(support)))

    def _find_closure(self, variable: int) -> Pattern:
        """Return the least closed pattern with the variable and its mutex group."""
        return self.graph.closure([variable])


class BroadCover(DeepCover):
    """Covers the goal with patterns that take only what a goal's own achievers read.

    The room that this saves goes to more goals that need nothing else. Inputs with few values count as
    supports, so a pattern may be open.
    """

    def bare(self, seeds: Iterable[Pattern], states: float) -> dict[Pattern, float]:
        """Return each open seed's closure. Without preconditions, these leave most costs to the others."""
        closed = [whole for seed in seeds if (whole := self.graph.closure(seed)) != seed]
        return {each: self.size(each) for each in closed if self.size(each) * len(closed) <= states}

    def _cover(self, seeds: Mapping[Pattern, float], limit: float) -> dict[Pattern, float]:
        """Return patterns of at most ``limit`` states each, in which goals with the same supports go
        together.
        """
        wishes = {seed: self._supported(seed, size, limit) for seed, size in seeds.items()}
        patterns: dict[Pattern, float] = {}
        while wishes:
            (first, (pattern, size)), *others = wishes.items()
            shared = pattern - first
            for seed, (wish, _) in others:
                is_alike = wish != seed and wish - seed <= shared
                if is_alike and size * (factor := min(seeds[seed], self.size(seed - pattern))) <= limit:
                    pattern, size = pattern | seed, size * factor
            patterns[pattern] = size
            wishes = {seed: wish for seed, wish in wishes.items() if not wish[0] <= pattern}
        return patterns

    def _supported(self, seed: Pattern, size: float, limit: float) -> tuple[Pattern, float]:
        """Return the seed with those of its own supports that fit, and the size of that."""
        pattern = seed
        for support in self._supports(seed):
            if not support <= pattern and size * (factor := self.size(support - pattern)) <= limit:
                pattern, size = pattern | support, size * factor
        return pattern, size

    def _find_supports(self, variables: Pattern) -> list[Pattern]:
        """Return the closures of all that the variables' changers read, the most widely read first."""
        readers: Counter[Pattern] = Counter()
        for index in self.graph.changers_of(variables):
            action = self.graph.task.actions[index]
            inputs = [effect_inputs(action, f) for f, _ in action.effect.increments if f in variables]
            read = self.graph.needs(index).union(*inputs)
            readers.update({self._closure(variable) for variable in read - variables})
        return sorted(readers, key=lambda support: (-readers[support], self.size(support), sorted(support)))

    def _find_closure(self, variable: int) -> Pattern:
        """Return the variable's closure, but without the inputs whose few values a projection can try."""
        graph = self.graph
        found = set(graph.group_of[variable])
        pending = list(found)
        for member in pending:
            for index in graph.changers[member] if graph.inputs(member) - {member} else ():
                action = graph.task.actions[index]
                inputs = effect_inputs(action, member) - {member}
                if inputs and (action.conditional or graph.size(inputs) > _FEW_VALUES):
                    new = set().union(*[graph.group_of[read] for read in inputs]) - found
                    found |= new
                    pending += new
        return Pattern(found)


def nested_patterns(graph: CausalGraph) -> Iterator[list[int]]:
    """Yield ever longer closed patterns, each of which begins with the one before.

    Variables come in the order in which a breadth-first search from the goal meets them, through the
    preconditions and the costs of the actions that change them.
    """
    pattern: dict[int, None] = {}
    wanted, size = sorted(variables_of(graph.task.goal)), 0
    for root in wanted:
        new = [] if root in pattern else sorted(graph.closure([root]) - pattern.keys())
        pattern |= dict.fromkeys(new)
        effects = [effect for index in graph.changers_of(new) for effect in graph.task.actions[index].effects]
        priced = {variable for effect in effects for variable, _ in effect.cost.terms}
        wanted += sorted((graph.preconditions_of(new) | priced) - pattern.keys())
        if len(pattern) > _GROWTH * size:
            size = len(pattern)
            yield list(pattern)
    if len(pattern) > size:
        yield list(pattern)


def refined_pattern(graph: CausalGraph, pattern: Pattern, flaws: Iterable[Condition]) -> Pattern:
    """Return the pattern with the variables of the conditions that an abstract plan failed on the task."""
    return pattern | graph.closure(set().union(*map(variables_of, flaws)) - pattern)
