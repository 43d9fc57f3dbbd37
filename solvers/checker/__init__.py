"""The certificate format and its checker: all that a referee must read.

It imports only the task types and exact replay: no bound, model or engine.
"""
