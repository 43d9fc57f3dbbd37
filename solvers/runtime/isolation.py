"""Runs one computation in a process of its own, under limits that hold even inside a solver's native code."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.connection import Connection
from typing import TypeVar

from .interrupts import deferred_interrupts
from .machine import memory_in_use
from .run_limits import INTERRUPT, MEMORY_LIMIT, TIME_LIMIT, LimitReached, Limits, describe_stop
from .worker import Worker

Value = TypeVar("Value")

TURN_SECONDS = 0.05
"""How long workers run between two looks at the limits: short for a user, and long beside a signal."""


@dataclass
class Ending:
    """Why a run was cut short, if it was, and which workers failed or refused their input, and why."""

    stopped_by: str | None = None
    failures: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)


def last_result(
    name: str,
    produce: Callable[[], Iterable[Value]],
    limits: Limits,
    on_turn: Callable[[int], None] | None = None,
) -> tuple[Value | None, Ending]:
    """Return the last value that ``produce`` yields before it ends or is stopped, and how it ended.

    So a computation that yields ever better results loses nothing at a limit or in a crash. ``produce`` and
    its values must pickle. ``name`` labels failures, and ``on_turn`` is told the bytes of memory in use.
    """
    latest: Value | None = None
    ending = Ending()
    with deferred_interrupts() as interrupts:
        worker = Worker(partial(_send_results, produce))
        try:
            while not ending.stopped_by:
                if worker.connection.poll(min(TURN_SECONDS, limits.seconds_left())):
                    kind, *content = worker.connection.recv()
                    if kind != "result":
                        ending.refusals += content if kind == "refused" else []
                        ending.failures += [f"{name} failed ({content[0]})"] if kind == "failed" else []
                        break
                    latest = content[0]
                memory = sum(memory_in_use([os.getpid(), worker.pid], limits.memory).values())
                if on_turn:
                    on_turn(memory)
                if interrupts or not limits.seconds_left():
                    ending.stopped_by = INTERRUPT if interrupts else TIME_LIMIT
                elif memory > limits.memory:
                    ending.stopped_by = MEMORY_LIMIT
        except (EOFError, OSError):
            ending.failures.append(f"{name} crashed")
        except LimitReached as stop:
            ending.stopped_by = describe_stop(stop)
        finally:
            worker.kill()
    return latest, ending


def _send_results(produce: Callable[[], Iterable[object]], connection: Connection) -> None:
    for value in produce():
        connection.send(("result", value))
