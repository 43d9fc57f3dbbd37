"""Stored certificates about tasks with time and about safety, which every later release must accept."""

import json

import pytest
from support.folders import ROOT, TESTS

from boxplan.scripts.main import main


def case(name):
    return [TESTS / "cases" / name / file for file in ("domain.pddl", "problem.pddl")]


@pytest.mark.parametrize(
    ("sample", "files", "reader"),
    [
        ("clocked", case("durative-makespan"), "shared"),
        ("split", case("durative-cost-metric"), "shared"),
        ("timed-literals", case("timed-literals"), "shared"),
        (
            "never",
            [ROOT / "tasks/examples/pickup" / n for n in ("domain.pddl", "example.pddl")],
            "independent",
        ),
    ],
)
def test_a_stored_certificate_of_version_3_still_checks(sample, files, reader, capsys):
    main(["check", *map(str, files), str(TESTS / "samples" / f"certificate-v3-{sample}.json"), "--json"])
    answer = json.loads(capsys.readouterr().out)
    assert (answer["status"], answer["reader"]) == ("accepted", reader)
