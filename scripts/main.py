"""The ``boxplan`` command. It hands over to one script, and imports no other."""

import gc
import importlib
import signal
import sys
from collections.abc import Sequence
from types import ModuleType

COMMANDS = {
    "bounds": "print the range of every numeric variable",
    "encode": "write an SMT or MILP model for any solver",
    "decode": "turn a solver's answer into a plan",
    "export": "write the ground task as plain PDDL 2.1 for any planner",
    "solve": "find a cheapest plan",
    "validate": "replay a plan exactly",
    "verify": "say whether a plan is optimal",
    "prove": "prove that no plan exists",
    "never": "prove that a condition never holds, or show how it can",
    "why-not": "say whether a plan can use an action, and at what cost",
    "lint": "find the slips in a domain and a problem",
    "check": "check a certificate",
    "compare": "run each engine with and without boxes",
    "generate": "write PICKUP tasks",
    "bench": "run suites of tasks, here or on a cluster",
    "warm-up": "compile the search kernels now, so that no later run has to",
}

_HELP = """\
usage: boxplan COMMAND [ARGUMENTS]

Bounds, solver models, optimality proofs and unsolvability proofs for numeric planning tasks.

commands:
{commands}

options:
  -h, --help  show this help; after a command, show that command's help
  --version   show the version

examples:
  boxplan generate pickup --example -o .
  boxplan bounds domain.pddl example.pddl
  boxplan encode domain.pddl example.pddl --horizon 7 -o model.smt2
  boxplan solve domain.pddl example.pddl --plan plan.txt --time-limit 10
  boxplan verify domain.pddl example.pddl plan.txt

exit codes: 0 yes, 1 no, 2 bad or unsupported input, 3 not settled within the limits"""


def main(argv: Sequence[str] | None = None) -> int:
    name, *rest = (sys.argv[1:] if argv is None else argv) or [""]
    if name == "help" and rest:
        return main([rest[0], "--help"])
    if argv is None:
        # A signal waits while the imports run. `command_line.run` then lets it in, and answers it.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    if name not in COMMANDS:
        return _answer_without_a_command(name, as_json="--json" in (name, *rest))
    script = _import_script(name)
    if argv is not None:
        return int(script.main(rest))
    del sys.argv[1]  # the script then runs exactly as `python scripts/NAME.py` does
    return int(script.main())


def _import_script(name: str) -> ModuleType:
    """Import a command's script without garbage collections, which would find nothing to free."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return importlib.import_module(f"boxplan.scripts.{name.replace('-', '_')}")
    finally:
        if was_collecting:
            gc.enable()


def _answer_without_a_command(word: str, as_json: bool) -> int:
    """Print the help, the version, or an error for a first word that names no command."""
    from boxplan.scripts import command_line

    if word in ("-h", "--help", "help"):
        commands = "\n".join(f"  {name:<10}  {summary}" for name, summary in COMMANDS.items())
        report = command_line.Report("finished", text=_HELP.format(commands=commands))
    elif word == "--version":
        from importlib.metadata import version

        report = command_line.Report("finished", text=f"boxplan {version('boxplan')}")
    else:
        report = command_line.error_report(_no_such_command(word))
    command_line.tolerate_any_terminal()
    command_line.show(report, as_json=as_json and report.status == "error")
    return command_line.EXIT_CODES[report.status]


def _no_such_command(word: str) -> str:
    """Return the error for a word that is no command, with the nearest one if there is any."""
    from difflib import get_close_matches

    choices = f"Choose from {', '.join(COMMANDS)}, or see `boxplan --help`"
    if not word or word.startswith("-"):
        return f"a command must come first. {choices}"
    nearest = get_close_matches(word.lower(), COMMANDS, n=1)
    hint = f"Did you mean `{nearest[0]}`?" if nearest else choices
    return f"there is no command `{word}`. {hint}"


if __name__ == "__main__":
    sys.exit(main())
