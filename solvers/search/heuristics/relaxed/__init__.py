"""The admissible heuristics of the delete relaxation: h-max and LM-cut.

It imports ``tasks``, ``kernels``, ``states``, and the tree of ``search``.
"""
