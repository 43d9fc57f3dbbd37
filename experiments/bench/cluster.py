"""Carries out runs on a Dask cluster.

Dask runs a job again if its worker is lost, and each job has one future, whose result is taken once:
so no result is lost or doubled.
"""

import logging
import pickle
import threading
from collections.abc import Generator, Iterable
from concurrent.futures import CancelledError
from functools import partial

from distributed import Client, KilledWorker, Security, as_completed
from distributed.comm.addressing import get_address_host_port, parse_address

from ...tasks.inputs.errors import InputError
from .jobs import Job, Outcome, run_here, warm_up

_warming = threading.Lock()
_RESUME = "The finished runs are saved; give the same command again to go on"


def run_on_cluster(jobs: Iterable[Job], address: str) -> Generator[Outcome, None, None]:
    """Yield each outcome as its run ends. Wait while the cluster has no workers, as in a batch queue."""

    # A worker that cannot unpickle its task dies. So the task is this local function, which travels by
    # value, and bytes: where boxplan is missing, that is then an ordinary failure of the run.
    def boxplan_run(call: bytes) -> object:
        return pickle.loads(call)()

    calls = (pickle.dumps(partial(run_on_worker, job)) for job in jobs)
    with _connect(address) as client:
        # Higher priorities go first: keeping the order keeps the planners interleaved.
        futures = [client.submit(boxplan_run, call, pure=False, priority=-n) for n, call in enumerate(calls)]
        abandoned = 0
        for future in as_completed(futures, loop=client.loop):  # type: ignore[no-untyped-call]
            try:
                outcome = future.result()
            except KilledWorker:
                abandoned += 1  # Dask gives up a job that has seen several workers die; the others go on
            except CancelledError:
                raise InputError(f"{address}: lost the scheduler. {_RESUME}") from None
            except Exception as error:
                raise InputError(
                    f"{address}: the cluster could not carry out a run ({type(error).__name__}: {error}). "
                    f"The workers need the same boxplan as this machine. {_RESUME}"
                ) from None
            else:
                # Otherwise Dask would run the job again when the worker that holds its result is lost.
                future.release()
                yield outcome
        if abandoned:
            raise InputError(f"{address}: {abandoned} runs lost their worker again and again. {_RESUME}")


def _connect(address: str) -> Client:
    """Return a client of the Dask scheduler at this address, or raise InputError."""
    # The client logs a traceback for each failure that it also raises, and we report those ourselves.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        # A client hangs when it is closed, if its address is malformed or does not suit its security.
        get_address_host_port(address)
        _check_security(address)
        return Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: cannot reach a Dask scheduler there: {error}") from None


def _check_security(address: str) -> None:
    """Raise ValueError if the address does not suit the encryption that Dask is configured for."""
    settings = Security().get_connection_args("client")  # type: ignore[no-untyped-call]
    is_encrypted = parse_address(address)[0] in ("tls", "wss")
    if is_encrypted and settings["ssl_context"] is None:
        raise ValueError("TLS needs the certificates under distributed.comm.tls in Dask's configuration")
    if settings["require_encryption"] and not is_encrypted:
        raise ValueError("Dask's configuration requires encryption, so give a tls:// address")


def run_on_worker(job: Job) -> Outcome:
    """Carry out one job on a Dask worker, and once more if it was cut short."""
    if job.planner.is_own:
        with _warming:
            warm_up()
    (outcome,) = run_here([job], workers=1)
    if outcome.is_cut_short:
        # A batch system ends a job by signalling each process, and may reach this worker last. Answering
        # now would record an error for good. If the worker ends meanwhile, Dask moves the run elsewhere.
        (outcome,) = run_here([job], workers=1)
    return outcome
