"""What a user does with a task in a notebook: look at it as tables, and change it to ask "what if?".

It imports the task types, the builder's checks and the PDDL reader.
"""
