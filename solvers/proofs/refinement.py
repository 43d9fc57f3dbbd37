"""The former name of ``cegar``."""

from .cegar import run_projections

__all__ = ["run_projections"]
