"""Step bounds: the values and actions that a plan within the horizon can have at each step.

They come from reachability, forwards from the initial state and backwards from the goal. Take ``x += 2`` from
0, the goal ``x >= 9`` and 6 steps. After 3 steps, ``x <= 6`` going forwards, and ``x >= 3`` going backwards,
as 3 steps add at most 6. An action that cannot lead from one such box into the next needs no variable there.

``reachability`` does this on boxes, and ``abstraction`` on the explicit states of projections, which
``collection`` chooses. ``finder`` combines them. No plan is lost, however wasteful it is.

It imports ``tasks``, the loose files of ``models``, and ``step_boxes``.
"""

from .finder import StepBoundFinder
from .result import StepBounds

__all__ = ["StepBoundFinder", "StepBounds"]
