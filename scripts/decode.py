"""Turns an outside solver's answer to a model file into a plan, and replays it exactly.

It reads the answers of Z3, cvc5, Yices, HiGHS, SCIP, Gurobi, CPLEX, CBC, GLPK, lp_solve and MiniZinc,
and any list of names and values.

Examples:
  z3 -model model.smt2 > answer.txt
  boxplan decode domain.pddl problem.pddl model.smt2 answer.txt --plan plan.txt
"""

import sys
from collections.abc import Sequence

from boxplan.scripts import command_line


def decode_answer(arguments: command_line.Arguments) -> command_line.Report:
    """Decode the solver's answer, write the plan if asked to, and return the report."""
    from boxplan.solvers.decoding import decode
    from boxplan.tasks.inputs.files import write_whole
    from boxplan.tasks.plans.plan_files import format_plan
    from boxplan.translators.files.legend import read_legend

    inputs = [arguments.domain, arguments.problem, arguments.model, arguments.solution]
    command_line.check_outputs([arguments.plan], inputs)
    arguments.undefined = arguments.undefined or read_legend(arguments.model).undefined
    replayed = decode(command_line.load_task(arguments), arguments.model, arguments.solution)
    fields: dict[str, object] = {
        "cost": command_line.number(replayed.cost),
        "metric_value": command_line.number(replayed.metric_value),
        "plan": list(replayed.plan) if replayed.is_valid or replayed.plan else None,
    }
    if not replayed.is_valid:
        fields |= {"reason": replayed.reason, "step": replayed.step}
        return command_line.Report("invalid", fields, f"invalid: {replayed.reason}")
    if arguments.plan is not None:
        write_whole(arguments.plan, format_plan(replayed.plan, replayed.cost))
    summary = f"valid: {len(replayed.plan)} actions, cost {fields['cost']}"
    if replayed.metric_value not in (None, replayed.cost):
        summary += f", metric {fields['metric_value']}"
    return command_line.Report("valid", fields, format_plan(replayed.plan) + summary)


def main(argv: Sequence[str] | None = None) -> int:
    parser = command_line.task_parser("decode", __doc__)
    parser.add_argument("model", metavar="MODEL_FILE", help="a file that `boxplan encode` wrote")
    parser.add_argument("solution", metavar="SOLUTION_FILE", help="the solver's output or solution file")
    parser.add_argument("--plan", metavar="FILE", help="write the plan here, if it is valid")
    return command_line.run(parser, decode_answer, argv)


if __name__ == "__main__":
    sys.exit(main())
