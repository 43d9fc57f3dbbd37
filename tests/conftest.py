import os
import sys

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # with no idle threads, workers can be forked

DIGITS, FRAMES = sys.get_int_max_str_digits(), sys.getrecursionlimit()


@pytest.fixture(autouse=True)
def pythons_own_limits():
    """Commands lift the limit on digits, and deep PDDL that on recursion. No test may inherit either."""
    sys.set_int_max_str_digits(DIGITS)
    sys.setrecursionlimit(FRAMES)


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="run the random tests on many more tasks")


@pytest.fixture(scope="session")
def long(request):
    return request.config.getoption("--long")
