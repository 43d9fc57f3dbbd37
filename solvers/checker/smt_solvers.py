"""Z3 and cvc5 as readers of the obligations' text, so that what is checked is what ``--smtlib`` writes."""

from __future__ import annotations

import math
import signal
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import z3

PUSH, POP = "(push 1)\n", "(pop 1)\n"
_FOR_EVER = 2**32 - 1
"""Z3's time-outs are unsigned 32-bit milliseconds. Both this and 0 mean that there is none."""


def milliseconds(seconds: float) -> int:
    """Return a duration as a time-out that both solvers take, which is never 0."""
    return max(1, math.ceil(min(seconds * 1000, _FOR_EVER)))


def is_satisfiable(solver: z3.Solver, end: float, *given: z3.BoolRef, is_set: bool = False) -> bool | None:
    """Return whether the solver's assertions and the given assumptions can all hold.

    The answer is None if Z3 cannot tell by ``end``, a time on ``time.monotonic``. With ``is_set``, the caller
    has already set the solver's time-out.
    """
    import z3

    if (seconds := end - time.monotonic()) <= 0:
        return None
    if not is_set:
        solver.set(timeout=milliseconds(seconds))
    try:
        answer = solver.check(*given)
    except z3.Z3Exception:  # it is out of memory, or Spacer gives up
        return None
    if answer != z3.unknown:
        return bool(answer == z3.sat)
    # Z3 swallows Ctrl-C, and may give it the same reason as a time-out. The process's own handler gets it.
    reason = solver.reason_unknown()
    if ("cancel" in reason or "interrupt" in reason) and time.monotonic() < end - 0.1:
        signal.raise_signal(signal.SIGINT)
    return None


class Z3Session:
    """One incremental Z3 solver, fed with SMT-LIB text."""

    def __init__(self) -> None:
        import z3

        self.solver = z3.Solver(ctx=z3.Context())
        self.solver.set(timeout=_FOR_EVER)  # in place of any that the program has set for all solvers
        self._limit = math.inf

    def run(self, commands: str) -> None:
        """Run declarations and assertions, or else PUSH or POP alone."""
        if commands == PUSH:
            self.solver.push()
        elif commands == POP:
            self.solver.pop()
        else:
            self.solver.from_string(commands)

    def is_satisfiable(self, assertion: str, seconds: float) -> bool | None:
        """Return whether the assertion can hold as well, or None without an answer. It is not kept."""
        if not self._limit - 0.2 <= seconds <= self._limit:  # setting it takes longer than most obligations
            self.solver.set(timeout=milliseconds(seconds))
            self._limit = seconds
        self.solver.push()
        self.run(assertion)
        answer = is_satisfiable(self.solver, time.monotonic() + seconds, is_set=True)
        self.solver.pop()
        return answer


class Cvc5Session:
    """The same as ``Z3Session``, with cvc5."""

    def __init__(self) -> None:
        import cvc5

        self._solver = cvc5.Solver(cvc5.TermManager())
        self._solver.setOption("incremental", "true")
        self._parser, self._language = cvc5.InputParser(self._solver), cvc5.InputLanguage.SMT_LIB_2_6
        self.run("(set-logic ALL)")

    def run(self, commands: str) -> None:
        """Run SMT-LIB commands that print nothing, and raise if cvc5 refuses one."""
        self._parser.setStringInput(self._language, commands, "obligations")
        while not (command := self._parser.nextCommand()).isNull():
            # cvc5 reports a failed command in its output, and would go on without it.
            if output := command.invoke(self._solver, self._parser.getSymbolManager()).strip():
                raise RuntimeError(f"cvc5 refused an obligation: {output}")

    def is_satisfiable(self, assertion: str, seconds: float) -> bool | None:
        """Return whether the assertion can hold as well, or None without an answer. It is not kept."""
        self._solver.setOption("tlimit-per", str(milliseconds(seconds)))
        self.run(f"(push 1)\n{assertion}")
        answer = self._solver.checkSat()
        self.run("(pop 1)")
        if answer.isUnsat():
            return False
        return True if answer.isSat() else None
