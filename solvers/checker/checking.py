"""Checks a certificate against a ground task.

The claim is that there is no counterexample: no path from the initial state to a bad state. The stages of the
certificate are checked in order. Each proves lemmas, which hold in every state of every counterexample, and
may rest on the earlier ones. A stage may also show outright that there is no counterexample. If none does,
the closing proof must show that no bad state meets all the lemmas, and so none can end a counterexample.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from .certificate import Certificate, Table
from .context import Context, Obligation, Options, Script
from .failures import Clock, Malformed, Rejected, Undecided
from .names import Argument
from .rules.closing import closing_script
from .rules.induction import backward_script, forward_script
from .rules.plans import check_plan
from .rules.tables import table_script
from .smt_solvers import POP, PUSH, Cvc5Session, Z3Session
from .task import Task
from .terms import comment

_HEADER = """\
; Every check-sat below must answer unsat.
;
; The script is about the ground task, in which all that never changes has been replaced by its value.
; It leaves these to the checker that wrote it, which has already done them:
;   - reading and grounding the PDDL, and writing each action as the formulas below;
;   - replaying the plan, if the claim has one, and finding that it has the stated cost;
;   - seeing that these obligations are all that the certificate's rules ask for, and that each cites only
;     what is proved before it;
;   - rounding to grids, and the bounds that an inference of the closing proof assumes;
;   - for tables: symmetries, the ranges of lookups, stubborn sets and landmarks.
; A lemma that only says which grid a variable is on shows in that variable's declaration.
(set-logic ALL)
"""


@dataclass(frozen=True, slots=True)
class Verdict:
    """Unless the certificate is accepted, ``obligation`` names what fails, or what was left undecided."""

    status: Literal["accepted", "rejected", "unknown"]
    reason: str
    obligation: str | None = None


def verdict_of(failure: Rejected | Undecided) -> Verdict:
    """Return the verdict, ``rejected`` or ``unknown``, that an exception stands for."""
    return Verdict(
        "rejected" if isinstance(failure, Rejected) else "unknown", str(failure), failure.obligation
    )


def check(
    task: Task, certificate: Certificate, clock: Clock, solver: str = "z3", accelerated: bool = True
) -> Verdict:
    """Return whether the certificate proves its claim for the task.

    cvc5 is there for a second opinion, so it is asked everything, and no acceleration is used.
    """
    session = Z3Session() if solver == "z3" else Cvc5Session()
    options = Options(clock, accelerated=accelerated and solver == "z3", confirm_rows=solver != "z3")
    try:
        for item in _script(task, certificate, options):
            if isinstance(item, Obligation):
                _discharge(item, session, clock)
            else:
                session.run(item)
    except (Rejected, Undecided) as failure:
        return verdict_of(failure)
    except RecursionError:
        return Verdict("unknown", "task: its conditions are nested too deeply", "task")
    return Verdict("accepted", certificate.statement)


def smtlib_script(task: Task, certificate: Certificate, clock: Clock) -> Iterator[str]:
    """Yield all obligations as an SMT-LIB script. Raise Rejected where a failure is seen without a solver."""
    yield "; The obligations of a boxplan certificate.\n"
    yield comment(f"Task: {task.description}")
    if task.undefined_is_zero:
        yield comment("Fluents without an initial value start at 0.")
    yield comment(f"Claim: {certificate.statement}")
    yield _HEADER
    for item in _script(task, certificate, Options(clock, accelerated=False, confirm_rows=True)):
        if isinstance(item, Obligation):
            clock.check(item.name)
            yield f"{comment(item.name)}{PUSH}{item.violation()}(check-sat)\n{POP}"
        else:
            yield item


def _script(task: Task, certificate: Certificate, options: Options) -> Script:
    """Yield every obligation of the certificate. If they all hold, so does its claim."""
    if certificate.undefined_is_zero and not task.undefined_is_zero:
        raise Rejected("task", "the certificate is for the task as read with --undefined zero")
    if certificate.relaxation is not None:
        raise Rejected("task", "the certificate is for a task with time")
    try:
        argument = Argument(task, certificate)
        if certificate.claim == "optimal":
            check_plan(task, certificate.plan, certificate.cost, options.clock)
        context = Context(task, argument, certificate.cost, options)
        yield "".join(context.terms.declarations)
        for stage in argument.stages:
            if isinstance(stage, Table):
                yield from table_script(context, stage)
            elif stage.backward:
                yield from backward_script(context, stage)
            else:
                yield from forward_script(context, stage)
            if context.is_proved:
                return
        yield from closing_script(context, argument.proof)
    except ValueError as error:
        if "integer string conversion" in str(error):  # Python refuses to print more than 4,300 digits
            raise Malformed("the certificate's numbers grow too long to be checked") from None
        raise


def _discharge(obligation: Obligation, session: Z3Session | Cvc5Session, clock: Clock) -> None:
    """Return if the solver finds the obligation's violation unsatisfiable, and otherwise raise."""
    clock.check(obligation.name)
    fails = session.is_satisfiable(obligation.violation(), clock.seconds_left())
    if fails is None:
        is_late = clock.seconds_left() < 0.1
        raise Undecided(obligation.name, "the time ran out" if is_late else "the solver gave no answer")
    if fails:
        raise Rejected(obligation.name, _failing_claim(obligation, session, clock))


def _failing_claim(obligation: Obligation, session: Z3Session | Cvc5Session, clock: Clock) -> str:
    """Return the message of the first claim that fails. It only explains a rejection."""
    if len(obligation.claims) == 1:
        return obligation.claims[0][0]
    for claim in obligation.claims:
        alone = replace(obligation, claims=[claim])
        if clock.seconds_left() > 0 and session.is_satisfiable(alone.violation(), clock.seconds_left()):
            return claim[0]
    return "the obligation does not hold"
