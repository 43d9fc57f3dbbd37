"""A checker of boxplan's certificates that stands alone: all that a referee must read.

It imports nothing else of boxplan, so this folder can be copied anywhere. It needs Z3, and uses NumPy if
that is installed. A good order to read it in:

1. ``formulas`` and ``task``: exact linear conditions, and what a step of a ground task does.
2. ``pddl/``: from PDDL files to a ground task.
3. ``certificate``, ``reading`` and ``names``: what a certificate holds, and how it is tied to the task.
4. ``checking``: the order in which the rules are applied, and why that proves the claim.
5. ``steps``, ``box``, ``context``, ``terms`` and ``smt_solvers``: how a rule puts a question to the solver.
6. ``rules/``: one proof rule to a file, each under its soundness argument.
7. ``accelerations/``: optional. With ``--no-accelerations`` none of it is even loaded.

Throughout, a *bad* state meets the goal and, if the claim has a cost, was reached more cheaply. A
*counterexample* is a path from the initial state to a bad state. A *lemma* holds in every state of every
counterexample. The claim is that there is no counterexample.
"""
