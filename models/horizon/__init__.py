"""Models of the plans of at most so many steps; ``encodings`` lists them.

It imports ``tasks`` and the rest of ``models``.
"""
