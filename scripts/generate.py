"""Writes PICKUP tasks: the worked example, one random instance, or 20 of the paper's sizes.

The folder gets domain.pddl and a file for each problem.

Examples:
  boxplan generate pickup --example -o .
  boxplan generate pickup --customers 8 --truck-capacity 4 --worker-capacity 2 --seed 1 -o tasks
  boxplan generate pickup --paper -o paper
"""

import math
import sys
from collections.abc import Sequence
from pathlib import Path

from boxplan.scripts import command_line
from boxplan.tasks import pickup
from boxplan.tasks.inputs.errors import InputError
from boxplan.tasks.inputs.files import write_whole
from boxplan.tasks.inputs.size_limits import GROUND_ACTIONS


def generate(arguments: command_line.Arguments) -> command_line.Report:
    """Write the domain and the problems that were asked for, replacing no other content unless forced."""
    folder = Path(arguments.output)
    texts = {folder / name: text for name, text in (pickup.domain() | _problems(arguments)).items()}
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; name a folder to write into")
    folder.mkdir(parents=True, exist_ok=True)
    command_line.check_outputs(list(texts), [])
    for path, text in texts.items():
        if path.is_file() and not arguments.force and path.read_bytes() != text.encode():
            raise InputError(
                f"{path}: exists with other content; use another folder, or --force to replace it"
            )
    for path, text in texts.items():
        write_whole(path, text)
    names = [str(path) for path in texts]
    fields = {"domain": names[0], "problems": names[1:]}
    return command_line.Report("written", fields, "\n".join(f"wrote {name}" for name in names))


def _problems(arguments: command_line.Arguments) -> dict[str, str]:
    """Return the text of each problem that the options ask for, by its file's name."""
    if not arguments.customers and (arguments.truck_capacity or arguments.worker_capacity):
        raise InputError("--truck-capacity and --worker-capacity go with --customers")
    if arguments.example:
        if arguments.seed:
            raise InputError("--seed goes with --customers or --paper: the example is not random")
        return pickup.example()
    if arguments.paper:
        return pickup.paper_suite(arguments.seed)
    GROUND_ACTIONS.check(arguments.customers**2, f"a task with {arguments.customers} customers")
    truck = arguments.truck_capacity or math.ceil(arguments.customers / 2)
    return pickup.instance(arguments.customers, truck, arguments.worker_capacity or truck, arguments.seed)


def main(argv: Sequence[str] | None = None) -> int:
    parser = command_line.command_parser("generate", __doc__)
    parser.add_argument("family", choices=["pickup"], help="the domain")
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("--example", action="store_true", help="the worked example, of optimal cost 49")
    which.add_argument("--paper", action="store_true", help="20 instances with 13 to 17 customers")
    which.add_argument(
        "--customers", type=command_line.positive, metavar="N", help="one instance of this size"
    )
    parser.add_argument(
        "--truck-capacity", type=command_line.positive, metavar="Q", help="default: N/2, rounded up"
    )
    parser.add_argument("--worker-capacity", type=command_line.positive, metavar="C", help="default: Q")
    parser.add_argument(
        "--seed", type=command_line.natural, default=0, help="picks the coordinates (default: 0)"
    )
    parser.add_argument("-o", "--output", default=".", metavar="FOLDER", help="default: the current folder")
    parser.add_argument("--force", action="store_true", help="replace files that have other content")
    return command_line.run(parser, generate, argv)


if __name__ == "__main__":
    sys.exit(main())
