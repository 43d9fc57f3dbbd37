"""The proof rules, one to a file. Each file opens with its rule and the reason why that is sound.

They import the rest of the checker, and ``accelerations`` only where the options allow it.
"""
