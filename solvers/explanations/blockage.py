"""The graph of what blocks what, and the edits that would clear it if no action ever undid another's work.

A need is met by an edit of its own, or by one of its misses once all of that miss's needs are met.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache, reduce
from itertools import count
from operator import and_, or_

from ...tasks.pddl.syntax import Atom, Binding, Compare, Junction, Same, bound
from .dials import Dials
from .edits import Define, Edit, Remedy, Suspect, are_independent, surprise_of
from .lifted import nodes, slopes
from .misses import IMPOSSIBLE, Achiever, Miss, Misses, is_definedness
from .origins import Origins
from .reach import Need, Reach, Test, Typed, Value
from .suspicion import LIKELY, ORDINARY, UNLIKELY, Suspicion

Link = tuple[Miss | None, Need]
"""A need, and the miss that has it. The first of a chain has none."""

_MOST_WORK = 300_000
_MOST_MISSES = 40
_MOST_ROUNDS = 4
_LONGEST_DIVE = 100


class Blockage:
    def __init__(self, origins: Origins, reach: Reach) -> None:
        self.origins, self.reach = origins, reach
        self.suspicion, self.dials = Suspicion(origins), Dials(reach)
        self.suspects: Callable[[Need], list[Suspect]] = cache(self._suspects)
        self.finder = Misses(reach, cache(self._penalty), cache(self.suspicion.strangers))
        self.misses: dict[Need, list[Miss]] = {}
        self._own: dict[Need, list[Suspect]] = {}
        self._parents: defaultdict[Need, dict[Need, None]] = defaultdict(dict)

    def _suspects(self, need: Need) -> list[Suspect]:
        if isinstance(need, Atom):
            return self.suspicion.of_fact(need)
        if isinstance(need, Value):
            return self.suspicion.of_value(need.key)
        if isinstance(need, Typed):
            return self.suspicion.of_type(need.item, need.type_name)
        if isinstance(need.formula, Compare) and not is_definedness(need.formula):
            gap = self.reach.shortfall(need.formula, need.binding)
            return list(self.dials.of_test(need.formula, need.binding, gap))
        if isinstance(need.formula, Junction) and need.formula.conjunctive:
            return [
                s for test in nodes(need.formula, Compare) for s in self.dials.of_test(test, need.binding, 0)
            ]
        return []

    def _penalty(self, need: Need) -> float:
        """Little for what some action may yet bring about, and otherwise the surprise of an edit."""
        own = min((suspect.surprise for suspect in self.suspects(need)), default=IMPOSSIBLE)
        if isinstance(need, Test) and not isinstance(need.formula, Compare):
            return min(own, IMPOSSIBLE if isinstance(need.formula, Same) else 1.5)
        if isinstance(need, Typed):
            return min(own, UNLIKELY)
        is_derived = isinstance(need, Atom) and need.key[0] in self.reach.problem.strata
        return 0.8 + min(own, UNLIKELY) / 20 if is_derived or self.finder.achievers(need) else own

    def grow(self, roots: Sequence[Need], is_late: Callable[[], bool]) -> bool:
        """Follows the nearest misses first. Returns whether it got through within the work and time."""
        order, seen = count(), set(roots)
        pending = [(0.0, next(order), need) for need in roots]
        for need in roots:
            self._own.setdefault(need, list(self.suspects(need)))
        while pending and not (self.misses and (self.finder.work > _MOST_WORK or is_late())):
            distance, _, need = heapq.heappop(pending)
            for miss in self._expand(need):
                farther = distance + 0.1 + max(0.0, miss.penalty - len(miss.unmet))
                for inner in miss.unmet:
                    if inner not in seen:
                        seen.add(inner)
                        heapq.heappush(pending, (farther, next(order), inner))
        return not pending

    def _expand(self, need: Need) -> Iterator[Miss]:
        if need not in self.misses:
            found = self.finder.of(need)
            blocked = [miss for miss in found if miss.unmet][:_MOST_MISSES]
            self.misses[need] = blocked + [miss for miss in found if not miss.unmet][:_MOST_MISSES]
            own = self._own.setdefault(need, list(self.suspects(need)))
            for _, cap, binding in self.caps(need):
                own += [s for s in self.dials.of_test(cap, binding, 0) if s.surprise < UNLIKELY + 2]
            for inner in (inner for miss in blocked for inner in miss.unmet):
                self._own.setdefault(inner, list(self.suspects(inner)))
                self._parents[inner][need] = None
        return self._blocked(need)

    def caps(self, need: Need) -> list[tuple[Achiever | None, Compare, Binding]]:
        """For a comparison, the guards and constraints that stop the actions which work towards it."""
        if not (isinstance(need, Test) and isinstance(need.formula, Compare)):
            return []
        values, falls = self.reach.problem.values, self.reach.shortfall(need.formula, need.binding) < 0
        if need.formula.relation == "=" and not self.reach.shortfall(need.formula, need.binding):
            return []  # the value is within the range, but off the grid
        wanted = slopes(need.formula, need.binding, values)
        guards: list[tuple[Achiever | None, object, Binding]] = [(None, self.reach.problem.always, {})]
        guards += [
            (m.achiever, m.achiever.conditions, m.binding)
            for m in self.misses.get(need, ())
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

    def remedies(self, roots: Sequence[Need]) -> list[Remedy]:
        """Each single edit that meets all the roots, and one cheap set of edits; the likeliest first."""
        known: dict[Edit, Suspect] = {}
        for suspect in (suspect for own in self._own.values() for suspect in own):
            if suspect.edit not in known or suspect.surprise < known[suspect.edit].surprise:
                known[suspect.edit] = suspect
        bits = {edit: 1 << position for position, edit in enumerate(known)}
        masks = self._masks(lambda suspect: bits[suspect.edit])
        enough = reduce(and_, [masks[need] for need in roots])
        found: list[Remedy] = [(suspect,) for edit, suspect in known.items() if enough & bits[edit]]
        if len(together := self._cover(roots)) > 1 or (together and not found):
            found.append(together)
        return sorted(found, key=surprise_of)

    def _masks(self, mask_of: Callable[[Suspect], int]) -> dict[Need, int]:
        """For each need, the edits that are enough by themselves, as bits."""
        masks = {need: reduce(or_, map(mask_of, own), 0) for need, own in self._own.items()}

        def update(need: Need) -> bool:
            before = masks[need]
            for miss in self._blocked(need):
                masks[need] |= reduce(and_, [masks[inner] for inner in miss.unmet])
            return masks[need] != before

        self._settle(update)
        return masks

    def _blocked(self, need: Need) -> Iterator[Miss]:
        return (miss for miss in self.misses.get(need, ()) if miss.unmet)

    def _settle(self, update: Callable[[Need], bool]) -> None:
        pending = dict.fromkeys(reversed(self.misses))
        while pending:
            batch, pending = pending, {}
            for need in batch:
                if update(need):
                    pending.update(self._parents[need])

    def _cover(self, roots: Sequence[Need]) -> Remedy:
        """Takes the cheapest edits for one root after another. Those already taken are free."""
        chosen: dict[Edit, Suspect] = {}
        for number in range(_MOST_ROUNDS):
            cheapest = self._cheapest(chosen)
            open_roots = [need for need in roots if cheapest.get(need) != {}]
            if any(need not in cheapest for need in open_roots):
                return ()
            for need in open_roots if number == _MOST_ROUNDS - 1 else open_roots[:1]:
                chosen |= cheapest[need]
            undefined = [edit.keys[0] for edit in chosen if isinstance(edit, Define)]
            for key in undefined:
                whole = self.suspicion.of_value(key)[-1]
                if isinstance(whole.edit, Define) and sum(other[0] == key[0] for other in undefined) > 1:
                    chosen = {e: s for e, s in chosen.items() if are_independent([e, whole.edit])}
                    chosen[whole.edit] = whole
            if not open_roots:
                break
        return (
            tuple(sorted(chosen.values(), key=lambda s: s.surprise)) if are_independent(list(chosen)) else ()
        )

    def _cheapest(self, free: Collection[Edit]) -> dict[Need, dict[Edit, Suspect]]:
        best: dict[Need, dict[Edit, Suspect]] = {}
        for need, own in self._own.items():
            if own:
                least = min(own, key=lambda suspect: suspect.surprise)
                best[need] = {} if any(suspect.edit in free for suspect in own) else {least.edit: least}

        def update(need: Need) -> bool:
            before = best.get(need)
            for miss in self._blocked(need):
                if all(inner in best for inner in miss.unmet):
                    union = {edit: s for inner in miss.unmet for edit, s in best[inner].items()}
                    if (
                        need not in best
                        or surprise_of(union.values()) < surprise_of(best[need].values()) - 1e-9
                    ):
                        best[need] = union
            return best.get(need) is not before

        self._settle(update)
        return best

    def chain(self, roots: Sequence[Need], remedy: Remedy, suspect: Suspect) -> list[Link]:
        """A shortest way from a root to where the suspect's edit helps, through what the remedy clears."""
        edits = {each.edit for each in remedy}
        cleared = self._masks(lambda each: each.edit in edits)
        chains: list[list[Link]] = [[(None, need)] for need in roots if cleared[need]]
        seen = set(roots)
        for links in chains:
            need = links[-1][1]
            if any(each.edit == suspect.edit for each in self._own[need]):
                return links
            for miss in self._blocked(need):
                if all(cleared[inner] for inner in miss.unmet):
                    chains += [[*links, (miss, inner)] for inner in miss.unmet if inner not in seen]
                    seen.update(miss.unmet)
        return []

    def plain_chain(self, root: Need) -> list[Link]:
        """The nearest miss of each need, down to a likely slip or until none is left. It needs no graph."""
        links: list[Link] = [(None, root)]
        seen = {root}
        while len(links) < _LONGEST_DIVE and (len(links) == 1 or not self._is_likely(links[-1][1])):
            onward = [(m, need) for m in self._expand(links[-1][1]) for need in m.unmet if need not in seen]
            if not onward:
                break
            links.append(max(onward, key=lambda link: link[0] is onward[0][0] and self._is_likely(link[1])))
            seen.add(links[-1][1])
        return links

    def _is_likely(self, need: Need) -> bool:
        return any(suspect.surprise <= LIKELY for suspect in self.suspects(need))

    def of_dead_actions(self, is_late: Callable[[], bool]) -> Iterator[tuple[Suspect, list[Link]]]:
        """Likely edits that would let an action apply which now never does, each with its chain."""
        for action in self.finder.actions:
            if self.dials.is_dead(action.schema) and not is_late():
                for miss in [miss for miss in self.finder.nearest(action, {}) if miss.unmet][:2]:
                    self.grow(miss.unmet, is_late)
                    for remedy in self.remedies(miss.unmet)[:2]:
                        if len(remedy) == 1 and remedy[0].surprise < ORDINARY:
                            (_, first), *rest = self.chain(miss.unmet, remedy, remedy[0])
                            yield remedy[0], [(miss, first), *rest]
