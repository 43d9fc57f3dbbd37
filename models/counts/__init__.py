"""Relaxations over how often each action runs. They bound the cost of plans of every length.

It imports ``tasks`` and the loose files of ``models``.
"""

from .relaxation import CountModel, count_model

__all__ = ["CountModel", "count_model"]
