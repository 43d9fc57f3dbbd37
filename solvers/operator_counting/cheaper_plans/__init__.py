"""The question "is any plan cheaper?" as a model that another solver can refute.

It imports the rest of ``operator_counting``, which does not import it.
"""

from .refining import ROUNDS, CheaperPlans, Round, refine_cheaper_plans

__all__ = ["ROUNDS", "CheaperPlans", "Round", "refine_cheaper_plans"]
