"""The former home of ``abstraction.parts``."""

from .abstraction.parts import connected_sets, independent_tasks, read_by_effects, scope

__all__ = ["connected_sets", "independent_tasks", "read_by_effects", "scope"]
