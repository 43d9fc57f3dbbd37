"""Reads the status in an outside solver's answer.

"Infeasible" can mean that a plan is optimal, so a status counts as that only where the solver uses it for
nothing else. These do not count:

- "Infeasible or unbounded", or a search that stopped at an infeasible point.
- CBC's "Integer infeasible", which it also writes when its time runs out during preprocessing.
- lp_solve's "This problem is infeasible", which it also prints when it reaches its default depth limit.
- Any status of a run whose log shows a cutoff, since solutions that cost more were then left out.
- The status of an earlier run in a log to which the solver appends, as Gurobi and CPLEX do.
"""

import re
from typing import NamedTuple

_FLAGS = re.MULTILINE | re.IGNORECASE

# Each alternative has one group, which holds the solver's words.
_STATUS = re.compile(
    "|".join(
        (
            r"^[ \t]*+(sat|unsat|unknown|timeout)(?: \(\w+\))?[ \t]*$",  # SMT-LIB
            r"^model status[ \t]*+[:\n](.*)",  # HiGHS's solution file
            r"^  status {12}(.*)",  # HiGHS's log
            r"^solution status:(.*)|^scip status[^[\n]*\[(.*)\]|^[ \t]*+(no solution available)",  # SCIP
            r"^(?:c )?status:(.*)",  # GLPK
            r"^(?!clp)(\w.{0,80}) - objective value",  # CBC's solution file
            r"^result - (.*)|^(?:problem is|pre-processing says) ([a-z ]*)",  # CBC's log
            r'^ *+solutionStatusString="(.*)"',  # CPLEX's solution file
            r"^(?:mip|presolve|barrier|(?:dual|primal) simplex) - ([^.:\n]*)",  # CPLEX's log
            r"^model is (.*)|^(\w+ limit reached|solve interrupted|optimal solution found)",  # Gurobi's log
            r"^model (objective exceeds cutoff)",
            r"^this problem is (.*)",  # lp_solve
            r"^(?<!solution values\n)[ \t]*+(infeasible)(?: model)?[ \t]*$",
        )
    ),
    _FLAGS,
)
_INFEASIBLE = (
    "infeasible",
    "integer infeasible",
    "integer empty",
    "infeasible (final)",
    "problem proven infeasible",
    "linear relaxation infeasible",
)
_WITHOUT_SOLUTION = re.compile(r"unsat|infeasible|empty|undefined|cutoff|no (integer )?solution")
_UNFINISHED = re.compile(r"unknown|unbounded|timeout|limit|interrupt|stopped|abort|error")

# The lines with which Gurobi, CPLEX, HiGHS, CBC and SCIP begin a session, read a model or start on one.
_START_OF_RUN = re.compile(
    r"^(?:Gurobi .* logging started|Gurobi Optimizer version|Optimize a model with|Read \w+ format model"
    r"|Log started \(|Version identifier:|(?:CPLEX> )?Problem '.*' read\.|Running HiGHS"
    r"|Welcome to the CBC|SCIP version)",
    re.MULTILINE,
)
_MODEL_READ = re.compile(
    r"^Read \w+ format model from file (.*)|^(?:CPLEX> )?Problem '(.*)' read\.", re.MULTILINE
)
_SOLUTION_FOUND = re.compile(r"^Solution count [1-9]|^MIP - .*Objective =", re.MULTILINE)

# Signs that a run's "infeasible" proves nothing, each with what to tell the user.
_DOUBTS = (
    (
        re.compile(r"^(?:cutoff was changed|CPXPARAM_\w+Cutoff)|\(objective limit reached\)", _FLAGS),
        "the solver had a cutoff, so it left out the solutions that cost more",
    ),
    (
        re.compile(r"^integer infeasible - objective value|^seconds was changed", _FLAGS),
        "CBC also says so when its time runs out. Run it without a time limit, and decode its log: "
        "`cbc MODEL preprocess off solve > answer.txt`",
    ),
    (
        re.compile(r"^this problem is infeasible", _FLAGS),
        "lp_solve also says so when it reaches its depth limit, and does not say whether it ran with "
        "`-depth 0`",
    ),
)


class Failure(NamedTuple):
    """The solver's words for having no optimum.

    If they ``void_values``, any values in the answer are no solution. ``doubt`` says why words that mean
    "infeasible" do not show that the model is.
    """

    words: str
    void_values: bool = True
    doubt: str | None = None

    @property
    def is_infeasible(self) -> bool:
        """Whether the solver has shown that the model has no solution."""
        return self.words in ("unsat", "infeasible") and self.doubt is None


def last_run(text: str) -> str:
    """Return the part of a log that belongs to the solver's last run. Other answers are returned whole."""
    return text[max((start.start() for start in _START_OF_RUN.finditer(text)), default=0) :]


def last_model_read(text: str) -> str | None:
    """Return the name of the model file that a log of Gurobi or CPLEX says was read last."""
    names = _MODEL_READ.findall(text)
    return "".join(names[-1]).strip() if names else None


def reports_a_solution(run: str) -> bool:
    """Return whether a log of Gurobi or CPLEX says that the run found a solution."""
    return _SOLUTION_FOUND.search(run) is not None


def read_failure(run: str) -> Failure | None:
    """Return what the answer of one run says went wrong, or None if it reports success or nothing.

    An answer with several statuses is infeasible only if they all agree. Otherwise the last one counts.
    """
    said = [match[match.lastindex or 0].strip().lower()[:100] for match in _STATUS.finditer(run)]
    # SCIP adds "no solution available" to whatever its status is.
    said = [words for words in said if words != "no solution available"] or said
    if not said:
        return None
    statuses = ["infeasible" if words in _INFEASIBLE else words for words in said]
    last = statuses[-1]
    if last in ("infeasible", "unsat"):
        doubts = [doubt for sign, doubt in _DOUBTS if sign.search(run)]
        doubts += [f"the same answer also says `{other}`" for other in statuses if other != last]
        return Failure(last, doubt=doubts[0] if doubts else None)
    if _WITHOUT_SOLUTION.search(last):
        return Failure(last)
    return Failure(last, void_values=False) if _UNFINISHED.search(last) else None
