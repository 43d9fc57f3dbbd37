"""A model as a file or as a solver's own objects, and solvers' answers read back.

It imports ``tasks`` and ``models``, and knows no planning algorithm.
"""

from .files.model_files import write_model
from .live.cpsat_model import CpsatModel, to_cpsat
from .live.pyomo_model import PyomoModel, to_pyomo
from .live.pysmt_model import PysmtModel, to_pysmt

__all__ = ["CpsatModel", "PyomoModel", "PysmtModel", "to_cpsat", "to_pyomo", "to_pysmt", "write_model"]
