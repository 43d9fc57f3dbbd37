"""The closing proof: no bad state meets all the lemmas.

Rule. The proof speaks of one bad state that meets the lemmas, and derives a fact at a time. An inference
either supposes a formula, or claims one that follows from cited facts, the box and the grids. A claim of
``false`` withdraws the latest open supposition with all that followed it, and gives its negation. With no
supposition open, it ends the proof. An empty proof stands for one step: the lemmas contradict fact 0.

Soundness. By induction, each fact in force holds in the last state of every counterexample that meets the
open suppositions. The box holds only bounds from lemmas and from facts in force. So ``false`` with no
supposition open means that there is no counterexample.
"""

from collections.abc import Sequence

from ..certificate import Inference
from ..context import Context, Obligation, Script
from ..failures import Rejected
from ..formulas import FALSE, Condition, Lemma, negation, variables_of
from ..terms import conjunction
from .rounding import rounded


def closing_script(context: Context, proof: Sequence[Inference]) -> Script:
    """Yield the obligations of the closing proof."""
    if not proof:
        failure = "the invariant allows a goal state" + ("" if context.cost is None else " at a lower cost")
        yield from context.assuming_lemmas(
            [Obligation("goal", context.text(context.bad), [(failure, "false")])]
        )
        return
    in_force: dict[int, Lemma] = dict(enumerate(context.facts))
    suppositions: list[tuple[int, Condition, int]] = []  # each with its number, and a mark in the box
    for position, inference in enumerate(proof, len(context.facts)):
        fact = inference.claim
        if inference.sources is None:
            suppositions.append((position, fact, context.box.mark()))
        else:
            yield from _inference_script(context, f"inference {position}", inference, in_force)
            if fact == FALSE:
                if not suppositions:
                    return
                start, supposed, mark = suppositions.pop()
                while next(reversed(in_force)) >= start:
                    in_force.popitem()
                context.box.undo(mark)
                fact = negation(supposed)
        fact = rounded(fact, context.grids)
        in_force[position] = fact
        context.box.narrow(fact)
    raise Rejected("goal", "the proof ends without a contradiction")


def _inference_script(
    context: Context, name: str, inference: Inference, in_force: dict[int, Lemma]
) -> Script:
    """Yield the obligation that the cited facts and the box contradict the negation of the claim."""
    context.clock.check(name)
    known = []
    for source in inference.sources or ():
        if source not in in_force:
            raise Rejected(name, f"fact {source} is not in force")
        known.append(in_force[source])
    known.append(rounded(negation(inference.claim), context.grids))
    if inference.factors is not None and context.options.accelerated:
        from ..accelerations.sums import add_up_to_contradiction

        if add_up_to_contradiction(context.box, known, [*inference.factors, 1]):
            return
    known += context.bounds_on(set[int]().union(*map(variables_of, known)))
    yield Obligation(
        name, conjunction([context.text(fact) for fact in known]), [("it does not follow", "false")]
    )
