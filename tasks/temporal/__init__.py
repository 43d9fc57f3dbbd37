"""Tasks with time, and their compilations into ordinary tasks, so that no engine has to know of time.

``grounding`` makes a ``TimedTask``. For proofs, ``relaxation`` and ``clocks`` make ordinary tasks that have
all of its plans, and ``critical_path`` bounds its makespan. For plans, ``restriction`` makes an ordinary task
whose plans can often be scheduled. ``plans/`` reads, replays and schedules timed plans.
It imports the task types, ``pddl`` and the types of ``bounds``.

The words in use, each with the module that explains it:

- an *activity* is a ground durative action, and its *invariant* is its ``over all`` condition;
- a *snap action* is its start or its end, and a *happening* is all of one instant (``timed_task``);
- a *code* is the number of a literal, or of a fluent's rise or fall (``snap_actions``);
- a *token* is a set of facts of which one holds at most, and its *holders* never overlap (``tokens``);
- an *envelope* is an activity that others need to be running (``restriction``);
- a *window* is a span of time in which a fact holds that only timed literals change (``windows``).
"""
