"""The closing proof: no bad state meets the lemmas. Most of its steps only add up inequalities."""

from collections.abc import Sequence

from ...tasks.congruence import Congruence
from ...tasks.linear import FALSE, And, Comparison, Condition, Linear, Or, negate
from ...tasks.numbers import Number, common_divisor, divide, round_up
from .format import Inference, Lemma, Rejected
from .obligations import Context, Obligation, Script, mentioned
from .steps import as_comparison
from .terms import join


def proof_obligations(context: Context, proof: Sequence[Inference]) -> Script:
    """A contradiction under a supposition withdraws it and all that followed, and gives its negation."""
    box, facts = context.box, dict(enumerate(context.facts))
    suppositions: list[tuple[int, Condition, int]] = []
    for number, step in enumerate(proof, len(facts)):
        name, claim = f"inference {number}", step.claim
        if step.sources is None:
            suppositions.append((number, claim, len(box.trail)))
        elif absent := [source for source in step.sources if source not in facts]:
            raise Rejected(name, f"fact {absent[0]} is not in force")
        else:
            known = [*[facts[source] for source in step.sources], _rounded(context, negate(claim))]
            if step.factors is None or context.is_thorough:
                yield _question(context, name, known)
            elif _contradict(context, known, [*step.factors, 1]):
                yield ""
            else:
                raise Rejected(name, "the sum is no contradiction")
            if claim == FALSE:
                if not suppositions:
                    return
                start, supposed, mark = suppositions.pop()
                while next(reversed(facts)) >= start:
                    facts.popitem()
                box.undo(mark)
                claim = negate(supposed)
        facts[number] = claim = _rounded(context, claim)
        box.narrow(claim)
    raise Rejected("goal", "the proof ends without a contradiction")


def _rounded(context: Context, formula: Condition) -> Condition:
    """An inequality over variables on grids can be moved to the next value that its sum can take."""
    if not isinstance(formula, Comparison) or formula.relation == "=" or not formula.expression.terms:
        return formula
    offset, steps = formula.expression.constant, []
    for variable, weight in formula.expression.terms:
        if (grid := context.grids.get(variable)) is None:
            return formula
        ratio = divide(weight, grid.expression.terms[0][1])
        offset -= ratio * grid.expression.constant
        steps.append(ratio * grid.modulus)
    least = round_up(0, step := common_divisor(steps), offset)
    return Comparison(formula.expression - (step if formula.relation == ">" and not least else least), ">=")


def _contradict(context: Context, known: Sequence[Lemma], factors: Sequence[Number]) -> bool:
    """Whether the inequalities add up to one that holds nowhere in the box."""
    parts: list[tuple[Number, Linear]] = []
    is_strict = False
    for fact, factor in zip(known, factors, strict=True):
        if isinstance(fact, And | Or | Congruence):  # leaving a fact out of the sum is always safe
            continue
        row = as_comparison(fact)
        if factor < 0 and row.relation != "=":
            return False
        is_strict |= factor > 0 and row.relation == ">"
        parts.append((factor, row.expression))
    return context.box.is_positive(Linear.combine(parts), -1, strictly=not is_strict)


def _question(context: Context, name: str, known: Sequence[Lemma]) -> Obligation:
    keys = [(v, side) for v in sorted(set[int]().union(*map(mentioned, known))) for side in (False, True)]
    limits = [(v, -1 if is_upper else 1, context.box.limit(v, is_upper)) for v, is_upper in keys]
    bounds = [Linear(((v, sign),), limit) >= 0 for v, sign, limit in limits if limit is not None]
    assumption = join("and", [context.text(fact) for fact in (*known, *bounds)])
    return Obligation(name, assumption, [("it does not follow", "false")])
