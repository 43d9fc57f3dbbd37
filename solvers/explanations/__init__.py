"""Why a task that has been proved unsolvable has no plan, and what change would give it one.

It imports only ``tasks``. Nothing here decides a verdict, and the engines that solve changed tasks
come in as a callback. Importing the package loads only the types of its answers.
"""

from .causes import Cause, Explanation

__all__ = ["Cause", "Explanation"]
