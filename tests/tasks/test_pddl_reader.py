"""What the PDDL reader accepts, warns of and refuses, and the limits on its input."""

import codecs
import os
import re
from fractions import Fraction

import pytest

from boxplan.tasks import InputError, load_task, parse_task
from boxplan.tasks.inputs.files import read_text, write_whole

DOMAIN = """(define (domain Tanks) ; café
  (:types tank pipe)
  (:predicates (Unsealed ?t - tank))
  (:functions (Level ?t - tank) (size))
  (:action Fill :parameters (?t - tank)
    :precondition (and (unsealed ?t) (< (level ?t) (size)))
    :effect (increase (level ?t) 1)))
"""
PROBLEM = """(define (problem one) (:domain tanks)
  (:objects T1 - tank p1 - pipe)
  (:init (unsealed t1) (= (level t1) 0) (= (size) 3))
  (:goal (>= (level t1) 2)))
"""
CLEAN = parse_task(DOMAIN, PROBLEM)
GOAL = "(>= (level t1) 2)"


def edited(old, new):
    assert (DOMAIN + PROBLEM).count(old) == 1
    return parse_task(DOMAIN.replace(old, new), PROBLEM.replace(old, new))


def test_names_keep_their_declared_spelling():
    assert (CLEAN.variables[0].name, CLEAN.actions[0].name) == ("(Level T1)", "(Fill T1)")
    assert CLEAN.warnings == ()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "(and (unsealed",
            "(and (unseald",
            "domain:6:24: undeclared predicate unseald (did you mean Unsealed?)",
        ),
        (
            "(increase (level",
            "(increase (levle",
            "domain:7:23: undeclared function levle (did you mean Level?)",
        ),
        ("(increase", "(increse", "undeclared predicate increse (did you mean increase?)"),
        (
            "(level ?t) 1",
            "(level ?tt) 1",
            "domain:7:30: undeclared parameter ?tt (did you mean ?t?), at `?tt`",
        ),
        ("T1 - tank", "T1 - tanc", "problem:2:18: undeclared type tanc (did you mean tank?)"),
        ("(unsealed t1)", "(unsealed t11)", "problem:3:20: undeclared object t11 (did you mean T1?)"),
        ("(level t1) 0", "(level t2) 0", "undeclared object t2 (did you mean T1?)"),
        ("(= (size) 3)", "(= (sise) 3)", "undeclared function sise (did you mean size?)"),
        (":precondition", ":precondtion", "(did you mean :precondition?)"),
        ("(:goal", "(:gaol", "a problem has no such section (did you mean :goal?)"),
        ("(size)))\n", "(size))\n", "domain:6:19: this parenthesis is never closed"),
        ("(size) 3))", "(size) 3)", "problem:3:3: this parenthesis is never closed"),
        ("2)))", "2))))", "problem:4:29: this closing parenthesis has no opening one"),
        ("(size) 3)", "(size) 3) (= (size) 4)", "already has the initial value 3"),
        ("(size) 3)", "(size) 3,5)", "expected a number such as 2.5, or a function, at `3,5`"),
        ("(size) 3)", "(size) (/ 1 0))", "an initial value must be a number"),
        ("(unsealed t1)", "(unsealed t1) (not (unsealed t1))", "both this atom and its negation"),
        (GOAL, "(level t1)", "level is a function, but a predicate is expected"),
        (GOAL, "(not)", "not takes 1 argument, not 0"),
        (GOAL, "(> (total-time) 1)", "only in the metric"),
        (GOAL, "(> (sqrt (size)) 0)", "sqrt is not linear"),
        (GOAL, "(or (preference a (unsealed t1)))", "preference belongs in a goal, a precondition or"),
        (GOAL, "(sometime (unsealed t1))", "sometime belongs in (:constraints ...)"),
        (f"(:goal {GOAL})", "", "has no :goal"),
        ("(:goal", "(:metric minimize (level p1)) (:goal", "(level p1), which has no initial value"),
        ("(:goal", "(:metric minimize (total-cost)) (:goal", "undeclared function total-cost"),
        ("(:goal", "(:metric minimize (/ (size) 0)) (:goal", "the metric divides by zero"),
        (GOAL, "(> (is-violated a) 0)", "only in the metric"),
        (GOAL, "(preference tidy (and))) (:metric minimize (is-violated tidi)", "(did you mean tidy?)"),
        ("(:goal", "(:constraints (within 3 (and))) (:goal", "within counts time, and is not supported"),
        ("(:goal", "(:constraints (sometimes (and))) (:goal", "(did you mean sometime?)"),
        ("(:goal", "(:constraints (preference (preference (always (and))))) (:goal", "inside another"),
        ("(:goal", "(:constraint (always (and))) (:goal", "(did you mean :constraints?)"),
        ("3))\n  (:goal (>= (level t1) 2))", "3) (:goal (and)))", ":goal stands inside :init"),
        ("(:action", "(:process leak) (:action", "processes are not supported"),
        ("(:action", "(:event burst) (:action", "events are not supported"),
        ("(:action", "(:axiom) (:action", "(write :derived rules instead) are not supported"),
        ("(?t - tank)", "(?t - tank ?n - number)", "only a function can be a number"),
        ("(?t - tank)", "(?t - tnak)", "undeclared type tnak (did you mean tank?)"),
        ("p1 - pipe", "p1 - pipe -", "expected a type after the dash"),
        ("(level ?t) 1)", "(level ?t) (+ 1,5 2))", "expected a number such as 2.5, or a function, at `1,5`"),
        ("(size) 3)", "(size) 1,000)", "problem:3:51: expected a number such as 2.5"),
        ("(size) 3)", "(size) 3) (= (size) 4)", "problem:3:54: the fluent already has the initial value 3"),
        ("(size) 3)", "(size) 3) (not (unsealed t1))", "both this atom and its negation"),
        ("(:init", "(:init (not (unsealed t1))", "both this atom and its negation"),
        ("(size) 3)", "(size) 3) (>= (size) 3)", ">= is not allowed here"),
        ("(and (unsealed", "((unsealed", "is `and` missing?"),
        ("(level ?t) 1)", "(level ?t) ((size) + (size)))", "write `(+ (size) (size))`"),
        (
            "(level ?t) 1)",
            "(level ?t) (size) - 1 - 2 * 3)",
            "`(increase (level ?t) (- (- (size) 1) (* 2 3)))`",
        ),
        (GOAL, "(((level t1) + 1) * 2 != size)", "write `(not (= (* (+ (level t1) 1) 2) size))`"),
        (GOAL, "((unsealed t1) and (size > 1))", "write `(and (unsealed t1) (> size 1))`"),
        ("(= (size) 3)", "((size) = 3)", "PDDL puts = before its operands: write `(= (size) 3)`"),
        ("(:goal", "(:metric minimize (size) + 1) (:goal", "write `(:metric minimize (+ (size) 1))`"),
        ("(:action", "(:action fill) (:action", "the action Fill is defined twice"),
        ("tank) (size))", "tank) (size) - pipe)", "the value of level is an object, but a number"),
        ("(?t - tank)", "(?t ?T - tank)", "the parameter ?T is declared twice"),
    ],
)
def test_errors_name_cause_and_place(old, new, message):
    with pytest.raises(InputError, match=r"^(domain|problem):\d+:\d+: ") as error:
        edited(old, new)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("(size) 3)", "(size) 3) (= (pressure t1) 1)", "ignoring the undeclared function pressure"),
        ("(size) 3)", "(size) 3) (= (sizes) 1)", "ignoring the undeclared function sizes"),
        ("(size) 3)", "(size) 3) (painted t1)", "ignoring the undeclared predicate painted"),
        ("(size) 3)", "(size) 3) (unsealed p1)", "argument 1 of unsealed is not of type tank"),
        ("(:domain tanks)", "(:domain tank)", "another domain than Tanks"),
        ("(size) 3)", "(size) (/ 6 2)) (not (unsealed p1))", "not of type tank"),
        ("(size) 3)", "(size) 3) (= (level t2) 1)", "ignoring the undeclared object t2"),
        ("(Level ?t - tank)", "(Level ?t - vessel)", "ignoring the undeclared type vessel"),
        ("p1 - pipe", "p1, p2 , p3,p4 - pipe", "problem:2:25: reading the comma as a space"),
        ("(unsealed t1) (=", "(unsealed, t1), (=", "comma"),
        ("p1 - pipe", "p1 - valve", "the undeclared type valve as a type of its own"),
        ("(unsealed t1)", "((unsealed t1))", "problem:3:10: reading doubled parentheses as one pair"),
        ("(?t - tank)", "(((?t - tank)))", "doubled parentheses"),
        (GOAL, "((>= ((level t1)) 2))", "doubled parentheses"),
        (GOAL, "(and (>= (level t1) (2)))", "parentheses around a number"),
        ("(size) 3)", "(size) (3))", "parentheses around a number"),
        ("(unsealed t1)", "(and (UNSEALED ; (a) b\n T1) ( ) ; (unsealed p1)\n (unsealed t1))", None),
        ("(= (size) 3)", "(= (size) 3.0) (=(size)+3.)", None),
        ("p1 - pipe", "; a - b\n p1 p1 - pipe", None),
        ("T1 - tank", "T1 -tank", None),
        ("(unsealed ?t) (<", "(unsealed?t) (<", None),
        ("(= (size) 3)", "(= size 0.3e1)", None),
        ("(:types", "(:requirements:durative-actions:typing) (:types", None),
        ("Fill :parameters", "Fill:parameters", None),
    ],
)
def test_blemishes_change_nothing(old, new, warning):
    task = edited(old, new)
    assert task == CLEAN
    assert [warning in text for text in task.warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    "fenced", ["```\n{}```\n", "```pddl\n{}```", "``` lisp\r\n{}\r\n```", "~~~pddl\n{}~~~\n"]
)
def test_a_code_fence_is_ignored(fenced):
    task = parse_task(fenced.format(DOMAIN), fenced.format(PROBLEM.strip()))
    assert task == CLEAN and task.source.digest() == CLEAN.source.digest()
    assert [text.partition(", at")[0] for text in task.warnings] == [
        "domain:1:1: ignoring the Markdown code fence"
    ]
    with pytest.raises(InputError, match="text after the end"):
        parse_task(fenced.format(DOMAIN) + "\nEnjoy!", PROBLEM)


def test_a_metric_may_have_parentheses_around_it():
    plain, slipped = (
        edited("(:goal", f"(:metric {m}) (:goal") for m in ("maximize (level t1)", "(maximize (level t1))")
    )
    assert slipped == plain != CLEAN and "around the whole metric" in slipped.warnings[0]


def test_a_type_that_is_never_declared_is_one_of_its_own():
    bare = DOMAIN.replace("(:types tank pipe)", "")
    task = parse_task(bare, PROBLEM)
    assert task == CLEAN and len(task.warnings) == 2
    assert (
        "type drum as a type of its own, which no object has"
        in edited("(?t - tank)", "(?t - drum)").warnings[0]
    )
    with pytest.raises(InputError, match=r"undeclared type tanks \(did you mean tank\?\)"):
        parse_task(bare.replace("(?t - tank)", "(?t - tanks)"), PROBLEM)


def test_a_predicate_may_be_named_like_a_keyword():
    task = parse_task(
        "(define (domain d) (:predicates (assign ?a ?b))"
        "(:action go :parameters (?a) :effect (assign ?a ?a)))",
        "(define (problem p) (:objects o) (:goal (assign o o)))",
    )
    assert task.is_goal(task.actions[0].apply(task.initial_state)[0])


def test_swapped_files_are_recognised():
    task = parse_task(PROBLEM, DOMAIN)
    assert task == CLEAN and "before the domain" in task.warnings[0]
    with pytest.raises(InputError, match="expected a problem, but both files define a domain"):
        parse_task(DOMAIN, DOMAIN)
    with pytest.raises(InputError, match="expected a domain, but both files define a problem"):
        parse_task(PROBLEM, PROBLEM)


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "big-endian UTF-16": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "unmarked UTF-16": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.replace(" (", "\xa0(").encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "tabs": lambda text: text.replace(" ", "\t\u200b").encode(),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(save, tmp_path):
    (tmp_path / "d").write_bytes(save(DOMAIN))
    (tmp_path / "p").write_bytes(save(PROBLEM))
    assert load_task(tmp_path / "d", tmp_path / "p") == CLEAN
    (tmp_path / "p").write_bytes(save(PROBLEM.replace("(:goal", "(:gaol")))
    with pytest.raises(InputError, match="p:4:3: "):
        load_task(tmp_path / "d", tmp_path / "p")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"; nothing", "is empty"),
        (b"\x1f\x8b\x08\0", "not text"),
        (b"\xff\xfea", "broken UTF-16"),
        (None, "cannot read"),
    ],
)
def test_files_that_are_not_pddl(data, message, tmp_path):
    if data:
        (tmp_path / "f").write_bytes(data)
    with pytest.raises(InputError, match=message):
        load_task(tmp_path / "f", tmp_path / "f")


def test_a_file_is_written_whole_or_not_at_all(tmp_path):
    def pieces():
        yield "new"
        raise KeyboardInterrupt

    path, link = tmp_path / "file", tmp_path / "link"
    write_whole(path, b"old")
    path.chmod(0o640)
    with pytest.raises(KeyboardInterrupt):
        write_whole(path, pieces())
    assert read_text(path) == "old" and os.listdir(tmp_path) == ["file"]
    link.symlink_to(path)
    write_whole(link, ["n", "é"])
    assert read_text(path) == "né" and path.stat().st_mode & 0o777 == 0o640
    with pytest.raises(InputError, match="cannot write"):
        write_whole(tmp_path / "absent" / "file", "")


def nested(depth):
    return "(or (unsealed p1) (and (unsealed t1) " * (depth // 2) + GOAL + "))" * (depth // 2)


MANY = " ".join(f"?v{i}" for i in range(40))


@pytest.mark.parametrize(
    ("old", "new", "variable"),
    [
        (GOAL, nested(600), "NESTING"),
        (GOAL, "(" * 100_000, "NESTING"),
        ("(size) 3)", "(size) 1e999999999)", "DIGITS"),
        ("(size) 3)", "(size) 1e-999999999)", "DIGITS"),
        ("(size) 3)", f"(size) 1e{'9' * 5000})", "DIGITS"),
        ("(size) 3)", f"(size) {'9' * 5000})", "DIGITS"),
        ("(size) 3)", "(size) (* 1e900 1e900))", "DIGITS"),
        (GOAL, "(> (* (level t1) 1e900 1e900) 0)", "DIGITS"),
        (GOAL, f"(forall ({MANY}) (unsealed t1))", "EXPANSION"),
        (GOAL, "".join(f"(forall ({v}) " for v in MANY.split()) + "(and)" + ")" * 40, "EXPANSION"),
        ("(?t - tank)", f"(?t - tank {MANY})", "BINDINGS"),
    ],
    ids=lambda text: text[:20],
)
def test_limits_refuse_by_name(old, new, variable):
    with pytest.raises(InputError, match=rf":\d+:\d+: .* over the limit .* BOXPLAN_MAX_{variable} "):
        edited(old, new)


def test_limits_can_be_moved(monkeypatch, tmp_path):
    assert edited(GOAL, nested(480)).goal == CLEAN.goal
    monkeypatch.setenv("BOXPLAN_MAX_NESTING", "700")
    assert edited(GOAL, nested(600)).goal == CLEAN.goal
    monkeypatch.setenv("BOXPLAN_MAX_DIGITS", "6000")
    assert edited("t1) 0)", f"t1) 0.{'0' * 4999}1)").initial_state == (Fraction(1, 10**5000),)
    monkeypatch.setenv("BOXPLAN_MAX_ACTIONS", "3")
    with pytest.raises(InputError, match="3 ground actions"):
        edited("(?t - tank)", "(?t - tank ?a ?b)")
    monkeypatch.setenv("BOXPLAN_MAX_PDDL_BYTES", "100")
    (tmp_path / "d").write_text(DOMAIN, encoding="utf-8")
    with pytest.raises(InputError, match="100 bytes"):
        load_task(tmp_path / "d", tmp_path / "d")
    monkeypatch.setenv("BOXPLAN_MAX_NESTING", "lots")
    with pytest.raises(InputError, match=re.escape("must be a positive whole number, not 'lots'")):
        parse_task(DOMAIN, PROBLEM)


@pytest.mark.parametrize(
    ("written", "message"),
    [("p1 – pipe", "typographic dash"), ("p1 −pipe", "typographic dash")],
)
def test_punctuation_does_not_become_an_object(written, message):
    with pytest.raises(InputError, match=f"problem:2:26: .*{message}"):
        edited("p1 - pipe", written)
