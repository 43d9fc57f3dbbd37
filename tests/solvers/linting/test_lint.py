"""What users of ``lint`` read: the cases, each code, the report, and the ways to switch codes off."""

import json
import re
from pathlib import Path

import pytest
from support.folders import ROOT

from boxplan.scripts.lint import main
from boxplan.solvers.explanations.lifted import without_files
from boxplan.solvers.linting import lint
from boxplan.solvers.linting.diagnostics import CODES
from boxplan.tasks import InputError, TaskBuilder, load_task

CASES = Path(__file__).parent / "cases"
DOMAIN = """(define (domain d) (:types cart place)
(:predicates (at ?c - cart ?p - place) (road ?a ?b - place))
(:functions (fuel ?c - cart) (length ?a ?b - place))
(:action drive :parameters (?c - cart ?a ?b - place)
 :precondition (and (at ?c ?a) (road ?a ?b) (>= (fuel ?c) (length ?a ?b)))
 :effect (and (not (at ?c ?a)) (at ?c ?b) (decrease (fuel ?c) (length ?a ?b)))))"""
PROBLEM = """(define (problem p) (:domain d) (:objects c1 c2 - cart x y z - place)
(:init (at c1 x) (at c2 y) (road x y) (road y x) (road y z) (= (fuel c1) 7) (= (fuel c2) 4)
 (= (length x y) 2) (= (length y x) 2) (= (length y z) 3))
(:goal (at c1 z)))"""
PARK = """(:action park :parameters (?c - cart ?a ?b - place)
 :precondition (and (at ?c ?a) (at ?c ?b) (road ?a ?b)))"""
GUARD, BURN = "(>= (fuel ?c) (length ?a ?b))", "(decrease (fuel ?c) (length ?a ?b))"


@pytest.fixture
def linted(tmp_path, monkeypatch):
    """Lints the carts, with each text replaced by the one that follows it."""
    monkeypatch.chdir(tmp_path)

    def run(*changes, alone=False, **options):
        texts = [DOMAIN, PROBLEM]
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in texts[0] + texts[1]
            texts = [text.replace(old, new, 1) for text in texts]
        Path("d").write_text(texts[0])
        Path("p").write_text(texts[1])
        return lint("d", None if alone else "p", **options)

    return run


@pytest.mark.parametrize("folder", sorted(CASES.iterdir()), ids=lambda folder: folder.name)
def test_each_case_gets_its_diagnostics(folder, capsys):
    files = sorted(map(str, folder.glob("*.pddl")))
    code = main([*files, "--json"])
    answer = json.loads(capsys.readouterr().out)
    assert (code, answer["status"]) == ((2, "error") if "errors" in folder.name else (1, "warnings"))
    for line, *words in json.loads((folder / "expected.json").read_text())["lint"]:
        fitting = [each for each in answer["diagnostics"] if line in (None, each["line"])]
        assert any(all(word in each["message"] for word in words) for each in fitting), words
    assert main(files) == code
    *lines, _ = capsys.readouterr().out.splitlines()
    form = "{file}:{line}:{column}: {severity}: {message} [{code}]"
    assert lines == [form.format(**each) for each in answer["diagnostics"]]


def test_sound_files_are_clean(linted):
    assert list(report := linted()) == [] and report and str(report) == "clean: nothing found"
    alone = linted(alone=True)
    assert (
        alone.status == "clean" and [(d.severity, d.code) for d in alone] == [("note", "never-changed")] * 2
    )


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (("(at ?c ?b)", "(at ?b ?c)"), "d:6:32: warning: argument 1 of at is not of type cart"),
        (
            ("(:predicates", "(:predicates (idle)"),
            "d:2:14: warning: the predicate idle is never used [unused]",
        ),
        (("cart place)", "cart place crate)"), "d:1:39: warning: the type crate is never used"),
        (
            ("(?c - cart ?a", "(?c ?d - cart ?a"),
            "d:4:32: warning: drive never uses its parameter ?d [unused]",
        ),
        (
            ("(:predicates", "(:constants hub - place) (:predicates"),
            "d:2:13: note: the constant hub is never",
        ),
        (
            ("(:predicates", "(:predicates (shut)", GUARD, f"{GUARD} (not (shut))"),
            "d:2:14: warning: the predicate shut is not in :init and is never changed by an action",
        ),
        (
            ("(at c1 z))", "(at c1 z)) (:metric minimize (length x y))"),
            "p:4:37: warning: no action changes what",
        ),
        (
            ("(:predicates", "(:predicates (moved)", BURN, f"{BURN} (moved)"),
            "d:2:14: note: the predicate moved is",
        ),
        (
            ("(at ?c ?b)", "(at ?c ?b) (not (at ?c ?b))"),
            "d:6:43: warning: drive both adds and deletes (at ?c ?b)",
        ),
        ((BURN, f"{BURN} (assign (fuel ?c) 0)"), "d:6:79: warning: drive both sets (fuel ?c) and adds to it"),
        (
            (BURN, f"{BURN} {BURN.replace('de', 'in')}"),
            "d:6:79: warning: drive increases and decreases (fuel ?c)",
        ),
        (
            (BURN, "(assign (fuel ?c) 1) (when (road ?b ?a) (assign (fuel ?c) 2))"),
            "d:6:83: warning: drive sets (fuel ?c) to both 1 and 2",
        ),
        (
            ("(at ?c ?b)", "(at ?c ?b) (road ?a ?b)"),
            "d:6:43: warning: the effect (road ?a ?b) of drive changes no",
        ),
        (
            (GUARD, "(not (at ?c ?a))"),
            "d:5:50: warning: drive can never apply: it needs both (at ?c ?a) and (not",
        ),
        (
            (GUARD, "(>= (fuel ?c) 8)"),
            "d:5:45: warning: drive can never apply: even the nearest case, (drive c1 x y), needs "
            "(>= (fuel c1) 8), but (fuel c1) = 7 (p:2)",
        ),
        (
            ("(:action", PARK + " (:action"),
            "(park c1 x y), needs (at c1 x) and (at c1 y), which never hold together [dead-action]",
        ),
        (
            ("c1 c2 - cart", "c1 c2 - place"),
            "d:4:29: warning: drive can never apply: no object has the type cart",
        ),
        (
            (BURN, f"{BURN} (when (> (fuel ?c) 7) (at ?c ?a))"),
            "d:6:85: warning: a conditional effect of drive never fires: (> (fuel ?c) 7) never holds",
        ),
        (
            (GUARD, f"{GUARD} (>= (fuel ?c) 0)"),
            "d:5:75: warning: the condition (>= (fuel ?c) 0) of drive is always",
        ),
        (
            (BURN, ""),
            f"d:5:45: warning: the condition {GUARD} of drive is always true where the other conditions",
        ),
        (
            ("(= (fuel c2) 4)", ""),
            "p:2:1: warning: :init gives no value to (fuel c2), although (fuel c1) has one",
        ),
        (
            ("(= (length y x) 2)", ""),
            ":init gives no value to (length y x), although (length x y) and 1 other",
        ),
        (
            (GUARD, "(> (fuel ?c) 0)", "(at c2 y)", ""),
            "d:6:43: warning: (fuel c1) can fall below 0 in spite of the guard (> (fuel ?c) 0) of drive: "
            "it is -2 after 4 steps, ending with (drive c1 y z) [out-of-range]",
        ),
        (("(fuel c1) 7", "(fuel c1) 4"), "p:4:9: warning: the goal can never be reached: it needs (at c1 z)"),
        (
            ("(at c1 z))", "(at c1 z)) (:constraints (always (at c1 y)))"),
            "p:4:19: warning: the initial state breaks",
        ),
        ((GUARD, "(>= (* (fuel ?c) (fuel ?c)) 0)"), "d:5:49: error: the expression is not linear"),
        (("(at c1 x)", "(at c1 x"), "error: this parenthesis is never closed [syntax]"),
    ],
)
def test_each_slip_is_reported_at_its_place(linted, changes, expected):
    assert expected in str(linted(*changes))


def test_a_ceiling_is_found_and_a_guard_that_allows_for_the_step_is_left_alone(linted):
    def filling(guard, up="(increase (fuel ?c) 2)"):
        action = f"(:action fill :parameters (?c - cart) :precondition {guard} :effect {up})"
        return linted(
            "(:action",
            f"{action} (:action",
            "(:functions",
            "(:functions (tank)",
            "(:init",
            "(:init (= (tank) 8)",
        )

    assert "(fuel c1) can rise above 8 in spite of the guard (< (fuel ?c) (tank))" in str(
        filling("(< (fuel ?c) (tank))")
    )
    assert list(filling("(<= (+ (fuel ?c) 2) (tank))")) == []


def test_a_range_that_no_steps_are_found_to_leave_is_only_a_note(linted):
    report = linted(GUARD, "(> (fuel ?c) 0)", "c1) 7", "c1) 7000001", "c2) 4", "c2) 4000000")
    assert [(d.severity, d.code) for d in report] == [("note", "out-of-range")]
    assert report.diagnostics[0].message.endswith("ask `never` about (< (fuel c1) 0)")


def test_a_name_is_not_unused_because_its_use_has_an_error(linted):
    assert [d.code for d in linted("(road ?a ?b) (>=", "(road ?a) (>=")] == ["arity"]


def test_codes_can_be_switched_off_but_errors_cannot(linted):
    idle = "(:predicates", "(:predicates (idle)"
    assert linted(*idle).status == "warnings" and not linted(*idle)
    assert linted(*idle, ignore=["unused"]).status == "clean"
    assert main(["d", "p", "--ignore", "always-true,unused"]) == 0
    assert (
        linted(*idle, "?b - place))\n", "?b - place)) ; lint: ignore never-read, unused\n").status == "clean"
    )
    assert linted("(at ?c ?b)", "(on ?c ?b)", ignore=["undeclared"]).status == "error"
    with pytest.raises(InputError, match=r"there is no code unsued \(did you mean unused\?\)"):
        linted(ignore=["unsued"])


def test_a_task_past_a_size_limit_is_not_clean_and_has_no_error(linted, monkeypatch):
    monkeypatch.setenv("BOXPLAN_MAX_ACTIONS", "2")
    report = linted()
    assert (report.status, list(report)) == ("unknown", []) and "BOXPLAN_MAX_ACTIONS" in report.reason


def test_an_interrupt_keeps_what_was_found(linted, monkeypatch):
    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("boxplan.solvers.linting.linter.ground", interrupted)
    report = linted("(:predicates", "(:predicates (idle)")
    assert [d.code for d in report] == ["unused"] and "an interrupt" in report.reason


def test_a_task_can_be_linted(linted):
    report = linted(GUARD, "(>= (fuel ?c) 8)")
    task = load_task("d", "p")
    assert lint(task) == report
    assert "dead-action" not in str(lint(task.changed(initial={"(fuel c1)": 12})))
    assert {each.file for each in lint(without_files(task))} == {None}
    builder = TaskBuilder()
    x = builder.fluent("x", 3)
    builder.action("use one", x >= 1, increase={x: -1})
    builder.action("use <four>", x >= 4, increase={x: -4})
    built = lint(builder.build(x <= 0))
    (found,) = built
    assert (
        str(found)
        == "warning: use <four> can never apply: it needs (>= (x) 4), but (x) is never above 3 [dead-action]"
    )
    assert "use &lt;four&gt;" in built._repr_html_()


def test_the_manual_has_every_code():
    assert set(CODES) <= set(re.findall(r"`([a-z-]+)`", (ROOT / "docs/debugging.md").read_text()))
