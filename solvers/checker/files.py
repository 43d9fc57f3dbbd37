"""From the texts of a domain and a problem to the ground task that a certificate is about."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from .certificate import Certificate
from .failures import Clock, Rejected, Unsupported
from .pddl.counters import with_counters_as_fluents
from .pddl.grounding import ground
from .pddl.parsing import parse_problem
from .pddl.words import decode
from .task import Task


def task_for(
    certificate: Certificate, domain: bytes, problem: bytes, undefined_is_zero: bool, clock: Clock
) -> Task:
    """Return the ground task of two files' contents, with the certificate's names, and its goal if any.

    Unsupported is raised only for what is in the files. A certificate that asks for what cannot be read is
    Rejected, so that it cannot steer the check towards another reader.
    """
    if certificate.counters and certificate.claim != "unsolvable":
        raise Rejected("counters", "they can only show that there is no plan")
    texts = decode(domain), decode(problem)
    try:
        syntax = parse_problem(*texts)
        if certificate.counters:
            with _blaming("counters"):
                syntax = with_counters_as_fluents(syntax, certificate.counters)
                task = ground(syntax, certificate.all_names(), undefined_is_zero, clock)
        elif certificate.never is not None:
            ground(syntax, (), undefined_is_zero, clock)  # so that what fails below is the condition's fault
            with _blaming("condition"):
                syntax = parse_problem(*texts, never=certificate.never)
                task = ground(syntax, certificate.all_names(), undefined_is_zero, clock)
        else:
            task = ground(syntax, certificate.all_names(), undefined_is_zero, clock)
    except RecursionError:
        raise Unsupported("conditions that are nested so deeply") from None
    digests = [hashlib.sha256(content).hexdigest() for content in (domain, problem)]
    return replace(
        task,
        description=f"{task.description}; SHA-256 of the domain {digests[0]}, of the problem {digests[1]}",
    )


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    """Turn Unsupported into a rejection that names this key of the certificate."""
    try:
        yield
    except (Unsupported, RecursionError) as error:
        raise Rejected(key, f"the checker does not read {error}") from None
