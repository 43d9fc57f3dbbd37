"""How much work bound extraction gets when engines are waiting for it."""

QUICK = 150_000
"""The units of a ``WorkBudget`` that are worth spending before any engine starts. Most tasks need far fewer.

Here a unit is one term of an expression read, or one effect of an action looked at.
"""
