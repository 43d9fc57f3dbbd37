"""The checker's own way from PDDL files to a ground task, written from PDDL 2.1 and 2.2 and boxplan's manual.

``words`` splits the text into nested lists, ``parsing`` makes the ``syntax`` of them, and ``grounding`` makes
the task, with the help of the other files. They import only the checker.

The ground task needs one property: its paths from the initial state are those of the PDDL task, with the same
costs and the same goal states. Whatever the reader is not sure about, it raises as Unsupported.
"""
