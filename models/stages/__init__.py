"""The stage model: a MILP of plans of every length, with one set of action counts for each period.

It is derived from the task as a modeller would write it. ``building`` puts it together from the other
modules, and ``docs/stages.md`` has the method. It imports ``tasks``, ``counts`` and the loose files of
``models``.
"""

from .encoding import stage_model
from .ordering import arrange_stages

__all__ = ["arrange_stages", "stage_model"]
