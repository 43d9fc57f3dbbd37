"""Reads what outside solvers print or save.

It imports only ``tasks``.
"""
