"""What a step adds to each variable."""

from ..checker.steps import Box, System, as_comparison

__all__ = ["Box", "System", "as_comparison"]
