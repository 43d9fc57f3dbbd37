"""Reads the status in an outside solver's answer.

Infeasible can mean that a plan is optimal, so only whole phrases count as that. "Infeasible or unbounded",
or a search that stopped at an infeasible point, proves nothing.
"""

import re
from typing import NamedTuple

_STATUS = re.compile(
    "|".join(
        (
            r"^[ \t]*+(unsat|unknown|timeout)(?: \(\w+\))?[ \t]*$",  # SMT-LIB
            r"^model status[ \t]*+[:\n](.*)",  # HiGHS
            r"^solution status:(.*)|^scip status[^[\n]*\[(.*)\]|^[ \t]*+(no solution available)",  # SCIP
            r"^(?:c )?status:(.*)",  # GLPK
            r"^(\w.{0,80}) - objective value",  # CBC
            r'^ *+solutionStatusString="(.*)"',  # CPLEX
            r"^(?:model|this problem) is (.*)",  # Gurobi and lp_solve
            r"^(?<!solution values\n)[ \t]*+(infeasible)(?: model)?[ \t]*$",
        )
    ),
    re.MULTILINE | re.IGNORECASE,
)
_INFEASIBLE = ("infeasible", "integer infeasible", "integer empty", "infeasible (final)")
_WITHOUT_SOLUTION = re.compile(r"unsat|infeasible|empty|undefined|no (integer )?solution")
_UNFINISHED = re.compile(r"unknown|unbounded|timeout|limit|interrupt|stopped|error")


class Failure(NamedTuple):
    """The solver's words for having no optimum. If they ``void_values``, any values are no solution."""

    words: str
    void_values: bool = True

    @property
    def is_infeasible(self) -> bool:
        return self.words in ("unsat", "infeasible")


def read_failure(text: str) -> Failure | None:
    """What the first status in the text says, unless that is success."""
    match = _STATUS.search(text)
    words = match[match.lastindex or 0].strip().lower()[:100] if match else ""
    if words in _INFEASIBLE:
        return Failure("infeasible")
    if _WITHOUT_SOLUTION.search(words):
        return Failure(words)
    return Failure(words, void_values=False) if _UNFINISHED.search(words) else None
