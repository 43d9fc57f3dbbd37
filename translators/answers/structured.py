"""Reads the answers that have a structure of their own: Gurobi's JSON, and MiniZinc's solution stream."""

import json
import re
from typing import Any

from .statuses import Failure

Words = dict[str, str]
"""Each symbol's value, as the solver spelt it."""

_GUROBI_STATUSES = {
    3: "infeasible",
    4: "infeasible or unbounded",
    5: "unbounded",
    6: "cutoff",
    9: "time limit",
}
_MINIZINC_STATUS = re.compile(r'^=====(\w+)=====\s*$|^\{"type": "status", "status": "(UN\w+|ERROR)"', re.M)
_MINIZINC_END = re.compile(r"^-{10}\s*$", re.M)
_MINIZINC_VALUE = re.compile(r"""['"]?\b([bi]_\w+(?:@[0-9.]+)?)['"]? ?[=:] (true|false|-?[0-9]+)\b""")


def read_structured(text: str) -> Words | Failure | None:
    """Return the values or the failure in such an answer, or None for any other. Damage raises ValueError."""
    if re.match(r'\s*\{\s*"SolutionInfo"', text):
        try:
            return _gurobi(json.loads(text))
        except (KeyError, TypeError, AttributeError, RecursionError) as error:
            raise ValueError(f"it is not as Gurobi writes it ({error})") from None
    streamed = re.findall(r'^\{"type": "solution".*', text, re.M)
    # Each solution is cheaper than the one before, and is whole only if its end mark follows.
    if solutions := streamed or _MINIZINC_END.split(text)[:-1]:
        if streamed and not streamed[-1].rstrip().endswith("}"):
            raise ValueError("its last solution is cut short")
        if words := dict(_MINIZINC_VALUE.findall(solutions[-1])):
            return words
    if statuses := _MINIZINC_STATUS.findall(text):
        word = "".join(statuses[-1]).lower()
        # Not "unsat", which is exact: MiniZinc may have handed the model to a floating-point MILP solver.
        return Failure("infeasible" if word == "unsatisfiable" else word[:100])
    if re.search(r"^'[bi]_\S+' = \S+;", text, re.M):
        raise ValueError("it has no `----------` line after its values")
    return None


def _gurobi(answer: Any) -> Words | Failure:
    """Return the values in Gurobi's JSON, which lists no zeros. Old versions write numbers as strings."""
    info = answer["SolutionInfo"]
    status = int(info["Status"])
    if not int(info.get("SolCount", status == 2)):
        return Failure(_GUROBI_STATUSES.get(status, f"status {status}"))
    named = [(entry.get("VarName") or entry["VTag"][0], entry["X"]) for entry in answer.get("Vars", ())]
    return {str(name): str(value) for name, value in named}
