"""Models of the plans of at most so many steps. ``encodings`` is the way in, and lists the kinds of step.

It imports ``tasks`` and the rest of ``models``.
"""
