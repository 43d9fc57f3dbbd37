"""Writes models as files, with the legend that ``decode`` needs; ``model_files`` picks the format.

It imports ``tasks``, ``models``, ``lowering`` and ``names``.
"""
