"""``lint``, ``never``, ``why-not`` and what-ifs on a task with durative actions, in the user's names."""

from boxplan import lint, never, parse_task, solve, validate, why_not

DOMAIN = """(define (domain kiln) (:types pot) (:predicates (raw ?p) (fired ?p) (free) (glazed ?p))
(:functions (heat) (hours ?p - pot))
(:durative-action fire :parameters (?p - pot) :duration (= ?duration (hours ?p))
 :condition (and (at start (raw ?p)) (at start (free)) (at end (not (free))) (over all (>= (heat) 0)))
 :effect (and (at start (not (raw ?p))) (at start (not (free))) (at start (increase (heat) 5))
              (at end (free)) (at end (decrease (heat) 5)) (at end (fired ?p))))
(:durative-action glaze :parameters (?p - pot) :duration (= ?duration 1)
 :condition (at start (> (heat) 5)) :effect (at end (glazed ?p))))"""
PROBLEM = """(define (problem p) (:domain kiln) (:objects cup jug vase - pot)
(:init (raw cup) (raw jug) (raw vase) (free) (= (heat) 0) (= (hours cup) 2) (= (hours jug) 3))
(:goal (fired cup)))"""
TASK = parse_task(DOMAIN, PROBLEM)


def test_lint_keeps_the_moments_of_a_durative_action_apart():
    warnings = [(each.line, each.code, each.message) for each in lint(TASK) if each.severity == "warning"]
    assert warnings == [
        (4, "always-true", "the condition (>= (heat) 0) of fire is always true"),
        (
            8,
            "dead-action",
            "glaze can never apply: even the nearest case, (glaze cup), needs (> (heat) 5), "
            "but (heat) is never above 5",
        ),
        (
            2,
            "missing-value",
            ":init gives no value to (hours vase), although (hours cup) and 1 other like it have one",
        ),
    ]


def test_a_value_that_depends_on_a_chosen_duration_is_not_taken_for_constant():
    warm = "(:durative-action warm :duration (<= ?duration 9) :effect (at end (increase (heat) ?duration)))"
    report = lint(
        parse_task(DOMAIN.replace("(:durative-action glaze", f"{warm} (:durative-action glaze"), PROBLEM)
    )
    assert report.status == "warnings" and "dead-action" not in str(report)


def test_never_sees_the_states_while_an_action_runs():
    answer = never(TASK, "(> (heat) 0)", jobs=1)
    assert answer.status == "violated" and answer.reason.endswith("when (heat) = 5")
    assert validate(TASK.changed(goal="(and)"), answer.plan).is_valid
    assert [state["(heat)"] for state in answer.states][:3] == [0, 5, 0]
    assert never(TASK, "(> (heat) 5)", jobs=1).status == "holds"
    assert never(TASK, "(free)", jobs=1).reason == "(free) is true in the initial state"


def test_why_not_weighs_an_action_by_the_makespan():
    answer = why_not(TASK, "(fire jug)", jobs=1)
    assert (answer.status, answer.cost, answer.optimal_cost) == ("possible", 5, 2)
    assert why_not(TASK, "glaze").reason.split("\n")[1].startswith("  glaze (domain:7) needs (> (heat) 5)")
    assert why_not(TASK, "(fire vase)").causes[-1].condition == "a value for (hours vase)"


def test_a_durative_action_can_be_left_out():
    assert solve(TASK.changed(without="(fire cup)"), jobs=1, explain=False).status == "unsolvable"


def test_a_goal_on_a_value_that_depends_on_a_chosen_duration_is_not_called_unreachable():
    domain = """(define (domain charger) (:predicates (hot)) (:functions (charge))
    (:durative-action plug :duration (<= ?duration 9)
     :effect (and (at end (increase (charge) ?duration)) (at end (when (> (charge) 3) (hot))))))"""
    problem = (
        "(define (problem p) (:domain charger) (:init (= (charge) 1)) (:goal (and (>= (charge) 5) (hot))))"
    )
    task = parse_task(domain, problem)
    assert validate(task, ["0: (plug) [4]", "5: (plug) [1]"]).is_valid
    assert not lint(task).diagnostics
