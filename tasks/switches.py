"""One switch for each method that boxplan can do without, so that what each one gains can be measured.

``BOXPLAN_OFF=lmcut,stubborn-sets`` turns those methods off in a process and in its workers. Every method
here only saves time: with any of them off, boxplan may settle fewer tasks, and its verdicts stay sound.
"""

import os

VARIABLE = "BOXPLAN_OFF"


def is_on(name: str) -> bool:
    """Return whether the method with this name may be used."""
    return name not in os.environ.get(VARIABLE, "").split(",")
