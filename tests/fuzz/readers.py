"""Fuzzes a reader with atheris, which must be installed. A reader may raise InputError and nothing else.

    python tests/fuzz/readers.py pddl|plan|answer|certificate [-max_total_time=60 ...]

Keep each finding as a test in tests/test_fuzzing.py.
"""

import os
import random
import re
import runpy
import sys
import tempfile
from functools import cache
from pathlib import Path
from types import FunctionType

TESTS = Path(__file__).parents[1]
SEPARATOR = "\n@@\n"
SMALL_LIMITS = {f"BOXPLAN_MAX_{name}": "5000" for name in ("ACTIONS", "BINDINGS", "EXPANSION")}
ODD_TOKENS = [
    "(",
    ")",
    "()",
    "-",
    "?",
    "0",
    "1e999",
    "1e99999",
    "1/0",
    "nan",
    "9" * 5000,
    "²",
    "İ",
    "null",
    "[]",
]
TOKEN = re.compile(r'\s+|[][(){},"]|[^][(){},"\s]+')


@cache
def plan_task():
    from boxplan.tasks import load_task

    case = TESTS / "cases" / "plan-empty"
    return load_task(case / "domain.pddl", case / "problem.pddl")


def read_pddl(text):
    from boxplan.tasks import parse_task, validate

    domain, _, problem = text.partition(SEPARATOR)
    task = parse_task(domain, problem)
    validate(task, [action.name for action in task.actions[:3]] + ["(act0 k)"])


def read_plan(text):
    from boxplan.tasks import validate
    from boxplan.tasks.plans.plan_files import parse_plan

    validate(plan_task(), parse_plan(text, plan_task()))


def read_answer(text):
    from boxplan.translators.answers import values

    values.read_answer(text, "answer", lambda: ["b_go@0", "i_x@1"])


def read_certificate(text):
    from boxplan.solvers.certificates.checking import parse_certificate
    from boxplan.solvers.certificates.writing import certificate_text

    certificate_text(parse_certificate(text))


READERS = {"pddl": read_pddl, "plan": read_plan, "answer": read_answer, "certificate": read_certificate}


def feed(reader, data):
    """Whether the reader accepts the data."""
    from boxplan.tasks import InputError
    from boxplan.tasks.inputs.files import decode

    try:
        READERS[reader](decode(data, "input"))
    except InputError:
        return False
    return True


def seeds(reader):
    if reader == "pddl":
        from support.random_pddl import random_pddl

        cases = [sorted(case.glob("*.pddl")) for case in (TESTS / "cases").iterdir() if case.is_dir()]
        pairs = [[path.read_text() for path in case] for case in cases]
        return [SEPARATOR.join(pair) for pair in [*pairs, *map(random_pddl, range(10))]]
    if reader == "plan":
        OUTPUTS = runpy.run_path(str(TESTS / "tasks" / "test_plans.py"))["OUTPUTS"]

        return [re.sub("(?i)move a b", "load red", text) for text in OUTPUTS.values()]
    return [path.read_text() for path in (TESTS / "fuzz" / "seeds").glob(f"{reader}-*")]


def mutate_tokens(data, rng):
    """Edits whole tokens, which gets much further into a reader than editing bytes."""
    tokens = TOKEN.findall(data.decode(errors="replace")) or [""]
    for _ in range(rng.choice([1, 1, 2, 3])):
        start, other = rng.randrange(len(tokens)), rng.randrange(len(tokens))
        if rng.random() < 0.5:
            tokens[start : _end(tokens, start)] = tokens[other : _end(tokens, other)]
        else:
            tokens[start : _end(tokens, start)] = [rng.choice([*ODD_TOKENS, "", "", tokens[other]])]
    return "".join(tokens).encode()


def _end(tokens, start):
    """Where the token, or the bracketed form that it opens, ends."""
    depth = 0
    for position in range(start, len(tokens)):
        depth += (tokens[position] in ("(", "[", "{")) - (tokens[position] in (")", "]", "}"))
        if depth <= 0:
            return position + 1
    return len(tokens)


def main(reader, *options):
    import atheris

    def mutate(data, size, seed):
        rng = random.Random(seed)
        return atheris.Mutate(data, size) if rng.random() < 0.25 else mutate_tokens(data, rng)[:size]

    os.environ.update(SMALL_LIMITS)
    sys.path.insert(0, str(TESTS))
    texts = seeds(reader)
    feed(reader, texts[0].encode())
    for name, module in list(sys.modules.items()):
        if name.startswith("boxplan."):
            for function in _functions(module):
                atheris.instrument_func(function)
    with tempfile.TemporaryDirectory() as corpus:
        for number, text in enumerate(texts):
            Path(corpus, str(number)).write_text(text, encoding="utf-8")
        arguments = [sys.argv[0], corpus, "-max_len=12000", "-timeout=10", *options]
        atheris.Setup(arguments, lambda data: feed(reader, data), custom_mutator=mutate)
        atheris.Fuzz()


def _functions(module):
    """The functions and methods written in the module."""
    members = list(vars(module).values())
    members += [method for member in members if isinstance(member, type) for method in vars(member).values()]
    return {f for f in members if isinstance(f, FunctionType) and f.__code__.co_filename == module.__file__}


if __name__ == "__main__":
    main(*sys.argv[1:])
