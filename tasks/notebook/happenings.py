"""The states that a plan with time passes through, over the user's own variables."""

from collections.abc import Sequence

from ..numbers import Number
from ..task import State
from ..temporal.plans.execution import Execution
from ..temporal.plans.replay import validate_timed
from ..temporal.timed_task import TimedTask


def timed_states(timed: TimedTask, plan: Sequence[str]) -> list[tuple[Number, State]]:
    """Return the initial state at time 0, and then each happening's time with the state after it.

    Of an invalid plan, they end where it fails.
    """
    problem = timed.problem
    states: list[tuple[Number, State]] = [(0, timed.initial_state)]

    def record(time: Number, world: Execution) -> None:
        """Append the interpreter's state, as values of the task's variables."""
        values = {
            problem.spell_fluent(key): n for key, n in world.values.items() if key[0] in problem.functions
        }
        facts = {*map(problem.spell_atom, world.atoms), *[f"(defined {name})" for name in values]}
        state = [
            int(each.name in facts) if each.is_proposition else values.get(each.name, each.initial)
            for each in timed.variables
        ]
        states.append((time, tuple(state)))

    validate_timed(timed, plan, record)
    return states
