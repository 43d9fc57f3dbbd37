"""The AND/OR graph of what blocks what, and the edits that would unblock the goals in the delete relaxation.

An obstacle is a condition that never holds. It is cleared by an edit of its own, or (OR) by any near miss, an
action that would achieve it, once all of that near miss's obstacles are cleared (AND). This ignores that
actions undo each other's work, so a repair found here is only a candidate until a plan confirms it.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache, reduce
from itertools import count
from operator import and_, or_

from ...tasks.pddl.syntax import Atom, Binding, Compare, Junction, Same, bound
from .edits import Candidate, Define, DropCondition, Edit, Repair, are_independent, penalty_of
from .lifted import nodes, slopes
from .locations import Locations
from .near_misses import IMPOSSIBLE, Achiever, NearMiss, NearMisses, is_definedness, needs_its_own_effect
from .numeric_edits import NumericEdits
from .ranking import LIKELY, ORDINARY, UNLIKELY, Ranking
from .reachability import FalseCondition, MissingValue, Obstacle, Reachability, WrongType

Link = tuple[NearMiss | None, Obstacle]
"""An obstacle, and the near miss that it blocks. A goal, which starts a chain, has no near miss."""

_MOST_WORK = 300_000
"""Conditions evaluated while the graph grows: about a second."""
_MOST_MISSES = 40
"""Near misses kept for one obstacle. They are sorted, so those dropped are the far-fetched ones."""
_MOST_ROUNDS = 4
"""Rounds of the greedy cover. Each is a pass over the graph, and the last takes all goals that remain."""
_LONGEST_CHAIN = 100
"""Only the ends of a chain are shown, so following it further would add nothing."""


class ObstacleGraph:
    """The part of that graph which has been explored. ``misses`` has each expanded obstacle's near misses."""

    def __init__(self, locations: Locations, reach: Reachability) -> None:
        self.locations, self.reach = locations, reach
        self.ranking, self.numeric_edits = Ranking(locations), NumericEdits(reach)
        self.candidates: Callable[[Obstacle], list[Candidate]] = cache(self._candidates)
        self.finder = NearMisses(reach, cache(self._penalty), cache(self.ranking.mistyped))
        self.misses: dict[Obstacle, list[NearMiss]] = {}
        self._own: dict[Obstacle, list[Candidate]] = {}
        self._parents: defaultdict[Obstacle, dict[Obstacle, None]] = defaultdict(dict)

    def _candidates(self, obstacle: Obstacle) -> list[Candidate]:
        """Return the edits that would clear the obstacle directly."""
        if isinstance(obstacle, Atom):
            return [*self.ranking.of_fact(obstacle), *self._circular_conditions(obstacle)]
        if isinstance(obstacle, MissingValue):
            return self.ranking.of_value(obstacle.key)
        if isinstance(obstacle, WrongType):
            return self.ranking.of_type(obstacle.item, obstacle.type_name)
        if isinstance(obstacle.formula, Compare) and not is_definedness(obstacle.formula):
            gap = self.reach.shortfall(obstacle.formula, obstacle.binding)
            return list(self.numeric_edits.of_test(obstacle.formula, obstacle.binding, gap))
        if isinstance(obstacle.formula, Junction) and obstacle.formula.conjunctive:
            return [
                s
                for test in nodes(obstacle.formula, Compare)
                for s in self.numeric_edits.of_test(test, obstacle.binding, 0)
            ]
        return []

    def _circular_conditions(self, fact: Atom) -> Iterator[Candidate]:
        """Yield an edit for each action that would achieve the fact, but has it as a precondition too."""
        problem = self.reach.problem
        # Some authors list an unchanged fact among the effects. Then other such facts are in :init.
        is_usual = any(key[0] == fact.key[0] for key in problem.atoms) == fact.positive
        for achiever, _ in self.finder.achievers(fact):
            name = achiever.schema.name.lower()
            if needs_its_own_effect(achiever) and problem.schemas.get(name) is achiever.schema:
                assert isinstance(achiever.effect, Atom)
                yield Candidate(DropCondition(name, achiever.effect), ORDINARY + 1 if is_usual else LIKELY)

    def _penalty(self, obstacle: Obstacle) -> float:
        """Return how far the obstacle puts an action from applying.

        That is little if some other action may yet achieve it, and otherwise the penalty of its likeliest
        edit.
        """
        own = min((candidate.penalty for candidate in self.candidates(obstacle)), default=IMPOSSIBLE)
        if isinstance(obstacle, FalseCondition) and not isinstance(obstacle.formula, Compare):
            return min(own, IMPOSSIBLE if isinstance(obstacle.formula, Same) else 1.5)
        if isinstance(obstacle, WrongType):
            return min(own, UNLIKELY)
        is_derived = isinstance(obstacle, Atom) and obstacle.key[0] in self.reach.problem.strata
        return 0.8 + min(own, UNLIKELY) / 20 if is_derived or self.finder.achievers(obstacle) else own

    def grow(self, roots: Sequence[Obstacle], is_late: Callable[[], bool]) -> bool:
        """Expand the graph from the roots, nearest misses first.

        Return whether it ended within the limits.
        """
        order, seen = count(), set(roots)
        pending = [(0.0, next(order), obstacle) for obstacle in roots]
        for obstacle in roots:
            self._own.setdefault(obstacle, list(self.candidates(obstacle)))
        while pending and not (self.misses and (self.finder.work > _MOST_WORK or is_late())):
            distance, _, obstacle = heapq.heappop(pending)
            for miss in self._expand(obstacle):
                farther = distance + 0.1 + max(0.0, miss.penalty - len(miss.unmet))
                for inner in miss.unmet:
                    if inner not in seen:
                        seen.add(inner)
                        heapq.heappush(pending, (farther, next(order), inner))
        return not pending

    def _expand(self, obstacle: Obstacle) -> Iterator[NearMiss]:
        """Add the obstacle's near misses to the graph, and return those that are blocked themselves."""
        if obstacle not in self.misses:
            found = self.finder.of(obstacle)
            blocked = [miss for miss in found if miss.unmet][:_MOST_MISSES]
            self.misses[obstacle] = blocked + [miss for miss in found if not miss.unmet][:_MOST_MISSES]
            own = self._own.setdefault(obstacle, list(self.candidates(obstacle)))
            for _, guard, binding in self.limiting_guards(obstacle):
                own += [s for s in self.numeric_edits.of_test(guard, binding, 0) if s.penalty < UNLIKELY + 2]
            for inner in (inner for miss in blocked for inner in miss.unmet):
                self._own.setdefault(inner, list(self.candidates(inner)))
                self._parents[inner][obstacle] = None
        return self._blocked(obstacle)

    def limiting_guards(self, obstacle: Obstacle) -> list[tuple[Achiever | None, Compare, Binding]]:
        """Return the guards and constraints that stop actions from moving a comparison far enough.

        Each comes with its action, or None for a constraint, and its binding.
        """
        if not (isinstance(obstacle, FalseCondition) and isinstance(obstacle.formula, Compare)):
            return []
        values, falls = (
            self.reach.problem.values,
            self.reach.shortfall(obstacle.formula, obstacle.binding) < 0,
        )
        if obstacle.formula.relation == "=" and not self.reach.shortfall(obstacle.formula, obstacle.binding):
            return []  # the value is within the range, but off the grid
        wanted = slopes(obstacle.formula, obstacle.binding, values)
        guards: list[tuple[Achiever | None, object, Binding]] = [(None, self.reach.problem.always, {})]
        guards += [
            (m.achiever, m.achiever.conditions, m.binding)
            for m in self.misses.get(obstacle, ())
            if m.achiever and not m.unmet
        ]
        found = {}
        for achiever, conditions, binding in guards:
            for test in nodes(conditions, Compare):
                if all(name in binding for name in test.parameters):
                    eased = slopes(test, binding, values).items()
                    if any(
                        k in self.reach.fluents and s * wanted.get(k, 0) * (1 - 2 * falls) < 0
                        for k, s in eased
                    ):
                        found[test, bound(test.parameters, binding)] = achiever, test, binding
        return list(found.values())

    def repairs(self, roots: Sequence[Obstacle]) -> list[Repair]:
        """Return each single edit that clears all the roots, and one cheap set of edits; the
        likeliest first.
        """
        known: dict[Edit, Candidate] = {}
        for candidate in (candidate for own in self._own.values() for candidate in own):
            if candidate.edit not in known or candidate.penalty < known[candidate.edit].penalty:
                known[candidate.edit] = candidate
        bits = {edit: 1 << position for position, edit in enumerate(known)}
        masks = self._masks(lambda candidate: bits[candidate.edit])
        enough = reduce(and_, [masks[obstacle] for obstacle in roots])
        found: list[Repair] = [(candidate,) for edit, candidate in known.items() if enough & bits[edit]]
        if len(together := self._cover(roots)) > 1 or (together and not found):
            found.append(together)
        return sorted(found, key=penalty_of)

    def _masks(self, mask_of: Callable[[Candidate], int]) -> dict[Obstacle, int]:
        """Return, for each obstacle, the set of edits that each clear it alone, as a bit mask."""
        masks = {obstacle: reduce(or_, map(mask_of, own), 0) for obstacle, own in self._own.items()}

        def update(obstacle: Obstacle) -> bool:
            """Add the edits that unblock one of the obstacle's near misses. Return whether any is new."""
            before = masks[obstacle]
            for miss in self._blocked(obstacle):
                masks[obstacle] |= reduce(and_, [masks[inner] for inner in miss.unmet])
            return masks[obstacle] != before

        self._settle(update)
        return masks

    def _blocked(self, obstacle: Obstacle) -> Iterator[NearMiss]:
        """Yield the obstacle's near misses that have obstacles of their own."""
        return (miss for miss in self.misses.get(obstacle, ()) if miss.unmet)

    def _settle(self, update: Callable[[Obstacle], bool]) -> None:
        """Call ``update`` on obstacles, and again on the parents of those that it changes, to a
        fixed point.
        """
        pending = dict.fromkeys(reversed(self.misses))
        while pending:
            batch, pending = pending, {}
            for obstacle in batch:
                if update(obstacle):
                    pending.update(self._parents[obstacle])

    def _cover(self, roots: Sequence[Obstacle]) -> Repair:
        """Return edits that together clear all roots, or none. They are chosen greedily, root by root."""
        chosen: dict[Edit, Candidate] = {}
        for number in range(_MOST_ROUNDS):
            cheapest = self._cheapest(chosen)
            open_roots = [obstacle for obstacle in roots if cheapest.get(obstacle) != {}]
            if any(obstacle not in cheapest for obstacle in open_roots):
                return ()
            for obstacle in open_roots if number == _MOST_ROUNDS - 1 else open_roots[:1]:
                chosen |= cheapest[obstacle]
            undefined = [edit.keys[0] for edit in chosen if isinstance(edit, Define)]
            for key in undefined:
                whole = self.ranking.of_value(key)[-1]
                if isinstance(whole.edit, Define) and sum(other[0] == key[0] for other in undefined) > 1:
                    chosen = {e: s for e, s in chosen.items() if are_independent([e, whole.edit])}
                    chosen[whole.edit] = whole
            if not open_roots:
                break
        return (
            tuple(sorted(chosen.values(), key=lambda s: s.penalty)) if are_independent(list(chosen)) else ()
        )

    def _cheapest(self, free: Collection[Edit]) -> dict[Obstacle, dict[Edit, Candidate]]:
        """Return a cheap set of edits for each obstacle that can be cleared.

        Those in ``free`` cost nothing.
        """
        best: dict[Obstacle, dict[Edit, Candidate]] = {}
        for obstacle, own in self._own.items():
            if own:
                least = min(own, key=lambda candidate: candidate.penalty)
                best[obstacle] = (
                    {} if any(candidate.edit in free for candidate in own) else {least.edit: least}
                )

        def update(obstacle: Obstacle) -> bool:
            """Take the edits of a near miss if they are cheaper. Return whether any were."""
            before = best.get(obstacle)
            for miss in self._blocked(obstacle):
                if all(inner in best for inner in miss.unmet):
                    union = {edit: s for inner in miss.unmet for edit, s in best[inner].items()}
                    if (
                        obstacle not in best
                        or penalty_of(union.values()) < penalty_of(best[obstacle].values()) - 1e-9
                    ):
                        best[obstacle] = union
            return best.get(obstacle) is not before

        self._settle(update)
        return best

    def chain(self, roots: Sequence[Obstacle], repair: Repair, candidate: Candidate) -> list[Link]:
        """Return a shortest chain from a root to the obstacle that the candidate clears, or an empty list.

        It passes only through near misses that the whole repair unblocks.
        """
        edits = {each.edit for each in repair}
        cleared = self._masks(lambda each: each.edit in edits)
        chains: list[list[Link]] = [[(None, obstacle)] for obstacle in roots if cleared[obstacle]]
        seen = set(roots)
        for links in chains:
            obstacle = links[-1][1]
            if any(each.edit == candidate.edit for each in self._own[obstacle]):
                if isinstance(candidate.edit, DropCondition):
                    schema = self.reach.problem.schemas[candidate.edit.action]
                    own = [m for m in self._expand(obstacle) if m.achiever and m.achiever.schema is schema]
                    return [*links, *[(miss, obstacle) for miss in own[:1]]]
                return links
            for miss in self._blocked(obstacle):
                if all(cleared[inner] for inner in miss.unmet):
                    chains += [[*links, (miss, inner)] for inner in miss.unmet if inner not in seen]
                    seen.update(miss.unmet)
        return []

    def plain_chain(self, root: Obstacle) -> list[Link]:
        """Return the chain that follows each obstacle's nearest miss, until it meets a likely slip or ends.

        It expands only the obstacles on its way, so it gives a first explanation quickly.
        """
        links: list[Link] = [(None, root)]
        seen = {root}
        while len(links) < _LONGEST_CHAIN and not self._is_circular(links[-1][1]):
            if len(links) > 1 and self.is_likely_slip(links[-1][1]):
                break
            onward = [
                (m, obstacle)
                for m in self._expand(links[-1][1])
                for obstacle in m.unmet
                if obstacle not in seen
            ]
            if not onward:
                break
            links.append(
                max(onward, key=lambda link: link[0] is onward[0][0] and self.is_likely_slip(link[1]))
            )
            seen.add(links[-1][1])
        last = links[-1][1]
        if len(links) == 1 or self._is_circular(last):  # it may be needed by the very actions that achieve it
            links += [(miss, last) for miss in self._expand(last) if last in miss.unmet][:1]
        return links

    def _is_circular(self, obstacle: Obstacle) -> bool:
        """Return whether the likely slip is that an action needs this, its own effect."""
        return any(
            isinstance(c.edit, DropCondition) and c.penalty <= LIKELY for c in self.candidates(obstacle)
        )

    def is_likely_slip(self, obstacle: Obstacle) -> bool:
        """Return whether the obstacle looks like a slip itself."""
        return any(candidate.penalty <= LIKELY for candidate in self.candidates(obstacle))

    def of_dead_actions(self, is_late: Callable[[], bool]) -> Iterator[tuple[Candidate, list[Link]]]:
        """Yield likely edits that would revive an action which never applies, each with its chain."""
        for action in self.finder.actions:
            if self.numeric_edits.is_dead(action.schema) and not is_late():
                for miss in [miss for miss in self.finder.nearest(action, {}) if miss.unmet][:2]:
                    self.grow(miss.unmet, is_late)
                    for repair in self.repairs(miss.unmet)[:2]:
                        if len(repair) == 1 and repair[0].penalty < ORDINARY:
                            (_, first), *rest = self.chain(miss.unmet, repair, repair[0])
                            yield repair[0], [(miss, first), *rest]
