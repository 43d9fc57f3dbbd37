"""Compile all the search kernels now, and keep them, so that no later run spends its time on that.

Do this once after installing, and once on each kind of processor in a cluster. A run that is stopped keeps
the kernels that it has finished. BOXPLAN_CACHE_DIR names another folder for them.

Examples:
  boxplan warm-up
  boxplan warm-up --time-limit 20 --json
"""

import sys
from collections.abc import Sequence

from boxplan.scripts import command_line
from boxplan.solvers.search.engines import all_entries, warm_up
from boxplan.solvers.search.kernels import MachineCodeError, cache
from boxplan.tasks.inputs.errors import InputError


def compile_kernels(arguments: command_line.Arguments) -> command_line.Report:
    """Compile the kernels that the cache lacks, make sure that they were kept, and report how many."""
    from boxplan.solvers.search.kernels import native

    entries = all_entries()
    try:
        if not native.is_allowed():
            raise InputError("this system forbids running compiled kernels, so search will be interpreted")
        missing = [entry for entry in entries if not native.is_cached(entry)]
        warm_up()
    except MachineCodeError as error:
        raise InputError(f"numba or llvmlite failed, so search will be interpreted ({error})") from None
    if not all(map(native.is_cached, missing)):
        tried = ", ".join(map(str, cache.folders()))
        raise InputError(f"cannot keep the kernels in {tried}; set BOXPLAN_CACHE_DIR to a writable folder")
    seconds = round(command_line.seconds_spent(arguments), 1)
    fields = {"kernels": len(entries), "compiled": len(missing), "seconds": seconds}
    text = f"finished: all {len(entries)} kernels are ready; {len(missing)} were compiled, in {seconds} s"
    return command_line.Report("finished", fields, text)


def main(argv: Sequence[str] | None = None) -> int:
    return command_line.run(command_line.command_parser("warm-up", __doc__), compile_kernels, argv)


if __name__ == "__main__":
    sys.exit(main())
