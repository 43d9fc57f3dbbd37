"""Turns a plan into a warm start: a value for every column of a MILP, and a file that solvers read.

The plan gives the values of the columns that count actions. HiGHS fills in the rest with those fixed, which
its presolve does at once. That also shows whether the plan meets the user's side constraints. A start only
proposes: the solver that reads it checks it again.
"""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

from ..models.encoding import Encoding
from ..models.model import Sort
from ..tasks.inputs.errors import InputError
from ..tasks.inputs.files import FilePath
from ..tasks.task import Plan
from .lowering.big_m import LinearProgram
from .names import symbols

START_FORMATS = {"sol": ".start.sol", "cplex": ".start.mst", "cbc": ".start.txt"}
"""The ending of each kind of start file. HiGHS, SCIP and Gurobi read the first."""

DOES_NOT_FIT = (
    "the plan to start from is no solution of this model: it breaks a cost limit or side constraint"
)

_MOST_NODES = 1000
"""Completing a start should take no search. This ends one that does, after the same work on every run."""


def start_values(encoding: Encoding, program: LinearProgram, plan: Plan) -> list[float]:
    """Return the value of each column of the encoding's program for a valid plan, or raise InputError.

    A pruned model may lack the plan itself, because some of its runs are wasted. The start is then a solution
    that runs no action more often in any step.
    """
    runs = encoding.run_values(plan)
    values = _complete(program, {column: (times, times) for column, times in runs.items()})
    if values is None and encoding.is_pruned:
        values = _complete(program, {column: (0, times) for column, times in runs.items()})
    if values is None:
        raise InputError(DOES_NOT_FIT + (", or pruning must be turned off" if encoding.is_pruned else ""))
    return values


def _complete(program: LinearProgram, limits: dict[int, tuple[int, int]]) -> list[float] | None:
    """Return a solution in which the given columns keep within their limits, if HiGHS finds one."""
    import highspy

    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = len(program.columns), len(program.rows)
    domains = [(float(column.domain.lower), float(column.domain.upper)) for column in program.columns]
    for column, (least, most) in limits.items():
        domains[column] = (max(least, domains[column][0]), min(most, domains[column][1]))
        if domains[column][0] > domains[column][1]:
            return None
    lp.col_lower_, lp.col_upper_ = [lower for lower, _ in domains], [upper for _, upper in domains]
    costs = dict(program.objective.terms)
    lp.col_cost_ = [float(costs.get(column, 0)) for column in range(lp.num_col_)]
    is_whole = [column.sort is not Sort.REAL for column in program.columns]
    kinds = highspy.HighsVarType
    lp.integrality_ = [kinds.kInteger if whole else kinds.kContinuous for whole in is_whole]
    lp.row_lower_ = [float(row.bound) for row in program.rows]
    lp.row_upper_ = [float(row.bound) if row.is_equation else highspy.kHighsInf for row in program.rows]
    matrix = lp.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_ = list(itertools.accumulate((len(row.terms) for row in program.rows), initial=0))
    matrix.index_ = [column for row in program.rows for column, _ in row.terms]
    matrix.value_ = [float(weight) for row in program.rows for _, weight in row.terms]
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_max_nodes", _MOST_NODES)
    highs.passModel(lp)
    highs.run()
    if highs.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return None
    values = highs.getSolution().col_value
    return [round(value) if whole else value for value, whole in zip(values, is_whole, strict=True)]


def start_path(model_path: FilePath, start_format: str = "sol") -> Path:
    """Return the name of the start file beside a model file: ``model.start.sol`` for ``model.lp``."""
    if start_format not in START_FORMATS:
        raise InputError(
            f"the start's format must be one of {', '.join(START_FORMATS)}, not {start_format!r}"
        )
    return Path(model_path).with_suffix(START_FORMATS[start_format])


def start_lines(program: LinearProgram, values: Sequence[float], start_format: str) -> Iterator[str]:
    """Yield the lines of a start file in one of the ``START_FORMATS``."""
    named = zip(symbols(program.columns), values, strict=True)
    if start_format == "cplex":
        yield '<?xml version="1.0" encoding="UTF-8"?>\n<CPLEXSolutions version="1.2">\n'
        yield '<CPLEXSolution version="1.2">\n<header solutionName="plan"/>\n<variables>\n'
        yield from (f'<variable name={quoteattr(name)} value="{value}"/>\n' for name, value in named)
        yield "</variables>\n</CPLEXSolution>\n</CPLEXSolutions>\n"
    elif start_format == "cbc":
        yield from (f"{column} {name} {value}\n" for column, (name, value) in enumerate(named))
    else:  # the format of MIPLIB's solutions
        yield f"=obj= {sum(float(weight) * values[column] for column, weight in program.objective.terms)}\n"
        yield from (f"{name} {value}\n" for name, value in named)
