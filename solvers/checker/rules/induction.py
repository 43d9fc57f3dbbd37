"""Lemmas by induction along a counterexample, forward from its first state or backward from its last.

Forward rule. A group of lemmas holds in the initial state, and if it holds before a step, it holds after.
For instance, ``x >= 0``, if ``x`` starts at 0 and is only lowered by 1 where ``x >= 1``.

Backward rule. The group holds in every bad state, and if it holds after a step, it held before. For instance,
``cost < 10``, if the claim is that no plan costs less than 10 and no step has a negative cost. If such a
lemma is false in the initial state, no counterexample can start there, and the claim is proved.

Soundness. By induction on the position in a counterexample. Both ends of each of its steps meet all earlier
lemmas, so a step's obligation may assume those. It assumes them before the step, and the backward ones after
it too. With ``uses``, each lemma's obligations assume only some of what they may, which keeps them small.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ..certificate import Stage
from ..context import Context, Obligation, Script
from ..failures import Rejected
from ..formulas import Comparison, Congruence, Lemma, holds, variables_of
from ..steps import Step, change_in
from ..terms import conjunction

_STEPS_AT_ONCE = 40
"""With ``uses``, so many steps share one obligation. Fewer mean more calls, and more mean harder ones."""


def forward_script(context: Context, stage: Stage) -> Script:
    """Yield the obligations of a forward group, and add its lemmas to the context."""
    first, labels = _add_lemmas(context, stage)
    pairs = zip(labels, stage.lemmas, strict=True)
    claims = [(f"{label} is false", context.text_initially(lemma)) for label, lemma in pairs]
    yield Obligation("initial state", "true", claims)
    # The hypothesis of the induction: the unknown state, which is before the step, meets the group's lemmas.
    yield from context.assume_bounds(stage.lemmas)
    if stage.uses is None:
        yield from context.assuming_lemmas(step_obligations(context, labels, stage.lemmas, backward=False))
    else:
        yield from _lemma_obligations(context, stage, stage.uses, first)


def backward_script(context: Context, stage: Stage) -> Script:
    """Yield the obligations of a backward group, and add its lemmas to the context."""
    first, labels = _add_lemmas(context, stage)
    pairs = zip(labels, stage.lemmas, strict=True)
    claims = [(f"{label} may be false", context.text(lemma)) for label, lemma in pairs]
    yield from context.assuming_lemmas([Obligation("goal", context.text(context.bad), claims)], end=first)
    # The hypothesis of the induction: the group holds after the step. Before it, only earlier lemmas do.
    context.backward.update(range(first, len(context.facts)))
    if stage.uses is None:
        obligations = step_obligations(context, labels, stage.lemmas, backward=True)
        yield from context.assuming_lemmas(obligations, end=first)
    else:
        yield from _lemma_obligations(context, stage, stage.uses, first)
    for lemma in stage.lemmas:
        if not isinstance(lemma, Congruence) and not holds(lemma, context.system.initial):
            yield Obligation(
                "initial state", context.text_initially(lemma), [("it meets the lemmas", "false")]
            )
            context.is_proved = True
            return
    yield from context.assume_bounds(stage.lemmas)


def _add_lemmas(context: Context, stage: Stage) -> tuple[int, list[str]]:
    """Number the stage's lemmas. Return the first number, and what messages call each lemma."""
    if stage.uses is not None and len(stage.uses) != len(stage.lemmas):
        raise Rejected("uses", "a stage needs one list for each of its lemmas")
    first = len(context.facts)
    context.facts += stage.lemmas
    return first, [f"lemma {number}" for number in range(first, len(context.facts))]


def step_obligations(
    context: Context, labels: Sequence[str], lemmas: Sequence[Lemma], backward: bool, given: str = "true"
) -> Script:
    """Yield for each step the obligation that it keeps the lemmas, from a state in which ``given`` holds."""
    for step, positions in _steps_in_question(context, lemmas, backward):
        claims = [
            (f"{labels[at]} is not kept", _is_kept(context, lemmas[at], step, backward)) for at in positions
        ]
        yield Obligation(step.name, conjunction([given, _is_taken(context, step, context.backward)]), claims)


def _lemma_obligations(context: Context, stage: Stage, uses: Sequence[Sequence[int]], first: int) -> Script:
    """Yield for each lemma the obligations that every step keeps it, given itself and the lemmas it uses."""
    steps = defaultdict(list)
    for step, positions in _steps_in_question(context, stage.lemmas, stage.backward):
        for position in positions:
            steps[position].append(step)
    for position, lemma in enumerate(stage.lemmas):
        numbers = [*uses[position], first + position]
        context.cited(numbers)  # they must exist by now
        if not steps[position]:
            continue
        # A backward group is the hypothesis after the step, so it may not be assumed before it.
        before = [number for number in dict.fromkeys(numbers) if number < first or not stage.backward]
        assumption = conjunction([context.lemma_text(number) for number in before])
        claims = []
        for step in steps[position]:
            context.clock.check(step.name)
            is_taken = _is_taken(context, step, context.backward.intersection(numbers))
            is_kept = _is_kept(context, lemma, step, stage.backward)
            claims.append((f"{step.name} does not keep it", f"(=> {is_taken} {is_kept})"))
        for start in range(0, len(claims), _STEPS_AT_ONCE):
            yield Obligation(f"lemma {first + position}", assumption, claims[start : start + _STEPS_AT_ONCE])


def _is_taken(context: Context, step: Step, later: Iterable[int]) -> str:
    """Return the formula that the step applies, and that the lemmas numbered in ``later`` hold after it."""
    after = [context.text_after(context.facts[number], step.changes) for number in sorted(later)]
    return conjunction([context.text(step.precondition), *after])


def _is_kept(context: Context, lemma: Lemma, step: Step, backward: bool) -> str:
    """Return the formula that the lemma, which holds at one end of the step, holds at the other.

    An equation or congruence does so exactly if the step adds 0, or a multiple of the modulus, to its sum.
    """
    if isinstance(lemma, Congruence) or (isinstance(lemma, Comparison) and lemma.relation == "="):
        return context.text(replace(lemma, expression=change_in(lemma.expression, step.changes)))
    return context.text(lemma) if backward else context.text_after(lemma, step.changes)


def _steps_in_question(
    context: Context, lemmas: Sequence[Lemma], backward: bool
) -> Iterator[tuple[Step, list[int]]]:
    """Yield each step that might break some lemmas, with their positions.

    A step that changes no variable of a lemma keeps it.
    """
    readers = defaultdict(list)
    for position, lemma in enumerate(lemmas):
        for variable in variables_of(lemma):
            readers[variable].append(position)
    for step in context.system.steps:
        context.clock.check(step.name)
        positions = sorted({position for variable in step.changes for position in readers.get(variable, ())})
        if positions and context.options.accelerated:
            from ..accelerations.intervals import not_plainly_kept

            positions = not_plainly_kept(context, step, lemmas, positions, backward)
        if positions:
            yield step, positions
