"""What only makes checking fast. With ``--no-accelerations``, nothing imports this folder.

``intervals`` and ``sums`` settle obligations that the solver would find to hold, and leave the rest to it.
``arrays`` evaluates tables with NumPy. They import the rest of the checker.
"""
