"""From the texts of a domain and a problem to the ground task that a certificate is about."""

import hashlib
from dataclasses import replace

from .certificate import Certificate
from .failures import Clock, Rejected, Unsupported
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
    texts = decode(domain), decode(problem)
    try:
        syntax = parse_problem(*texts)
        if certificate.never is None:
            task = ground(syntax, certificate.all_names(), undefined_is_zero, clock)
        else:
            ground(syntax, (), undefined_is_zero, clock)  # what fails after this is the condition's fault
            try:
                syntax = parse_problem(*texts, never=certificate.never)
                task = ground(syntax, certificate.all_names(), undefined_is_zero, clock)
            except Unsupported as error:
                raise Rejected("condition", f"the checker does not read {error}") from None
    except RecursionError:
        raise Unsupported("conditions that are nested so deeply") from None
    digests = [hashlib.sha256(content).hexdigest() for content in (domain, problem)]
    return replace(
        task,
        description=f"{task.description}; SHA-256 of the domain {digests[0]}, of the problem {digests[1]}",
    )
