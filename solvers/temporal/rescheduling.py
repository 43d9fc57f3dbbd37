"""Improves a given timed plan without a search: schedules it as early as possible, and leaves steps out."""

from ...tasks.temporal.plans.lines import parse_step
from ...tasks.temporal.plans.scheduling import Scheduler, sequence_of
from ...tasks.temporal.timed_task import TimedTask
from ..runtime.board import Board
from .compiled import offer_sequence


def reschedule(timed: TimedTask, board: Board) -> None:
    """Offer the board's plan with only the orderings that it needs, and then without each step in turn."""
    scheduler = Scheduler(timed)
    steps = [step for line in board.plan or () if (step := parse_step(line))]
    offer_sequence(board, scheduler, sequence_of(timed, steps))
    for position in reversed(range(len(steps))):
        if board.should_stop():
            return
        fewer = steps[:position] + steps[position + 1 :]
        if offer_sequence(board, scheduler, sequence_of(timed, fewer)):
            steps = fewer
