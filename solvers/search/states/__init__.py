"""How search represents states, stores them and steps between them.

It imports ``tasks``, ``kernels`` and ``pauses``.
"""
