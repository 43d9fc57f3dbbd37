"""Writes the ground task as plain PDDL 2.1, for a planner that reads less than boxplan does.

Derived predicates, constraints, preferences, object fluents, quantifiers and products are compiled away,
and actions that can never apply are left out. `validate` and `verify` take the other planner's plan as it is.

Examples:
  boxplan export domain.pddl problem.pddl -o ground --with-bounds
  boxplan verify domain.pddl problem.pddl plan-of-the-export.txt
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from boxplan.scripts import command_line
from boxplan.tasks.inputs.errors import InputError

_MARK = "; written by boxplan export\n"
"""The first line of both files."""


def export_task(arguments: command_line.Arguments) -> command_line.Report:
    """Write ``domain.pddl`` and ``problem.pddl`` into the output folder."""
    from boxplan.tasks.bounds import extract_bounds
    from boxplan.tasks.bounds.budget import QUICK
    from boxplan.tasks.inputs.files import write_whole
    from boxplan.translators.export import export

    task = command_line.load_task(arguments)
    bounds = extract_bounds(task) if arguments.with_bounds else extract_bounds(task, work=QUICK)
    exported = export(task, bounds, arguments.with_bounds)
    folder = Path(arguments.output)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
    domain, problem = str(folder / "domain.pddl"), str(folder / "problem.pddl")
    command_line.check_outputs([domain, problem], [arguments.domain, arguments.problem])
    if not arguments.force:
        _check_replaceable([domain, problem])
    write_whole(domain, _MARK + exported.domain)
    write_whole(problem, _MARK + exported.problem)
    fields = {
        "domain": domain,
        "problem": problem,
        "actions": exported.actions,
        "dead_actions": exported.dead_actions,
    }
    counts = f"{exported.actions:,} actions; {exported.dead_actions:,} more can never apply"
    return command_line.Report("written", fields, f"wrote {domain} ({counts})\nwrote {problem}")


def _check_replaceable(paths: Sequence[str]) -> None:
    """Raise InputError for a file that is no earlier export. People's own files have these names too."""
    for path in filter(Path.is_file, map(Path, paths)):
        try:
            with path.open("rb") as file:
                is_ours = file.read(len(_MARK)) == _MARK.encode()
        except OSError:
            is_ours = False
        if not is_ours:
            raise InputError(f"{path}: exists, and is no earlier export; give --force to replace it")


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``boxplan export``, and return its exit code."""
    parser = command_line.task_parser("export", __doc__)
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="FOLDER", help="where to write domain.pddl and problem.pddl")
    add(
        "--with-bounds",
        action="store_true",
        help="add the boxes and invariants, as conditions that change no plan",
    )
    add("--force", action="store_true", help="replace files that are no earlier export")
    return command_line.run(parser, export_task, argv)


if __name__ == "__main__":
    sys.exit(main())
