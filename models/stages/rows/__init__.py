"""The columns and rows of a stage model, with one family of rows to a module.

It imports ``tasks``, ``analysis`` and the solver-neutral model.
"""
