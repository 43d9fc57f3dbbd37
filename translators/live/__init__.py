"""A model as a solver library's own objects.

It imports ``tasks``, ``models``, ``lowering`` and ``files``, and each library when it is first needed.
"""
