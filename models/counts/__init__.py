"""Operator counting: relaxations over how often each action runs, which bound the cost of all plans.

``segment`` has the state equation, and ``families/`` the further constraints. ``relaxation`` puts them
together as the rows of a model, and ``justification`` as the lemmas of a certificate. ``split`` and
``macros`` rewrite a task so that counting says more.

It imports ``tasks`` and the loose files of ``models``.
"""

from .relaxation import CountModel, count_model

__all__ = ["CountModel", "count_model"]
