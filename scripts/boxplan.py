"""Lets ``python scripts/NAME.py`` say how to install boxplan, where it would end in a traceback.

Python looks in a script's own folder first, so the script's ``import boxplan`` arrives here. This module
then gives way to the installed package, if there is one. The ``boxplan`` command never loads it.
"""

import importlib
import os
import shlex
import signal
import sys

if __name__ == "boxplan":
    # A signal waits while the imports run. `command_line.run` then lets it in, and answers it.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    _folder = os.path.dirname(os.path.realpath(__file__))
    sys.path[:] = [entry for entry in sys.path if os.path.realpath(entry) != _folder]
    del sys.modules["boxplan"]
    try:
        importlib.import_module("boxplan.scripts")
    except ModuleNotFoundError:
        _checkout = shlex.quote(os.path.dirname(_folder))
        print(
            "error: boxplan is not installed for this Python. Install it with:\n"
            f"  {shlex.quote(sys.executable)} -m pip install -e {_checkout}\n"
            f"or run `make -C {_checkout} install`, and then use the Python in its .venv/bin",
            file=sys.stderr,
        )
        sys.exit(2)
