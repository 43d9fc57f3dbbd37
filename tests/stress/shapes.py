"""Tasks that are large in one way each. A shape takes a size, and gives a domain and a problem."""

import math

from boxplan.tasks import pickup

PREDICATES = "(done) (p ?a) (s ?a) (q ?a ?b) (next ?a ?b) (r ?a ?b ?c)"
FUNCTIONS = "(x) (f ?a) (g ?a ?b)"


def each(count, template):
    return " ".join(template.format(i=i, j=i + 1) for i in range(count))


def task(actions, objects, init="", goal="(done)", *, types="", declared=None, rest=""):
    domain = f"""(define (domain d) (:types {types}) (:constants {declared or each(objects, "o{i}")})
      (:predicates {PREDICATES}) (:functions {FUNCTIONS})
      (:action finish :precondition (>= (x) 1) :effect (done)) (:action count :effect (increase (x) 1))
      {actions})"""
    return domain, f"(define (problem t) (:domain d) (:init (= (x) 0) {init}) (:goal {goal}) {rest})"


def action(parameters, precondition, effect, name="a"):
    return f"(:action {name} :parameters ({parameters}) :precondition {precondition} :effect {effect})"


MARK = action("?a", "(and)", "(p ?a)", "mark")
LINK = action("?a ?b", "(and)", "(q ?a ?b)", "link")
WALK = action("?a ?b", "(and (p ?a) (next ?a ?b))", "(and (not (p ?a)) (p ?b))", "walk")
FILL = action("?a", "(<= (f ?a) 4)", "(increase (f ?a) 1)", "fill")


def path(n):
    return "(p o0) " + each(n - 1, "(next o{i} o{j})")


# Within the limits: the ground task grows in proportion to n.


def delivery(n):
    return pickup.domain()["domain.pddl"], *pickup.instance(math.isqrt(n), 9, 5).values()


def long_path(n):
    return task(WALK, n, path(n), f"(p o{n - 1})")


def many_schemas(n):
    steps = each(n - 1, "(:action a{i} :precondition (p o{i}) :effect (and (not (p o{i})) (p o{j})))")
    return task(steps, n, "(p o0)", f"(p o{n - 1})")


def many_lifted_schemas(n):
    steps = each(n, action("?a", "(and (s ?a) (next ?a o{i}))", "(p ?a)", "a{i}"))
    return task(steps, n, each(n, "(s o{i}) (next o{i} o{i})"), "(p o0)")


def many_types(n):
    steps = each(n, action("?a - t{i}", "(and)", "(p ?a)", "a{i}"))
    return task(steps, n, goal="(p o0)", types=each(n, "t{i}"), declared=each(n, "o{i} - t{i}"))


def many_fluents(n):
    return task(FILL, n, each(n, "(= (f o{i}) 0)"), "(forall (?a) (>= (f ?a) 1))")


def long_sum(n):
    return task(FILL, n, each(n, "(= (f o{i}) 0)"), f"(>= (+ {each(n, '(f o{i})')}) 2)")


def long_metric(n):
    return task(FILL, n, each(n, "(= (f o{i}) 0)"), rest=f"(:metric minimize (+ {each(n, '(f o{i})')}))")


def long_disjunction(n):
    return task(MARK, n, goal="(exists (?a) (p ?a))")


def many_constraints(n):
    return task(FILL, n, each(n, "(= (f o{i}) 0)"), rest="(:constraints (forall (?a) (always (< (f ?a) 3))))")


def many_effects(n):
    sweep = action("", "(and)", "(forall (?a) (when (p ?a) (and (not (p ?a)) (increase (x) 1))))")
    return task(MARK + sweep, n)


def static_facts(n):
    return task("", n, each(n, "(s o{i}) (next o{i} o{i}) (= (g o{i} o{i}) {i}.5)"))


def stray_facts(n):
    return task("", n, each(n, "(s o{i}) (s unheard-{i})"))


GROWING = [
    *(delivery, long_path, many_schemas, many_lifted_schemas, many_types, many_fluents, long_sum),
    *(long_metric, long_disjunction, many_constraints, many_effects, static_facts, stray_facts),
]


# Problem files of about n bytes, whose ground tasks are small.


def problem_of(objects, init="", goal="(done)"):
    domain = task(action("?a", "(and (p ?a) (s ?a))", "(not (p ?a))"), 1)[0]
    return (
        domain,
        f"(define (problem t) (:domain d) (:objects {objects}) (:init (= (x) 0) {init}) (:goal {goal}))",
    )


def pairs(count, template):
    side = math.isqrt(count)
    rows = (template.format(i=i, j=j, k=i * j % 997) for i in range(side) for j in range(side))
    return each(side, "c{i}"), "\n".join(rows)


def atom_table(n):
    return problem_of(*pairs(n // 14, "(q c{i} c{j})"))


def value_table(n):
    return problem_of(*pairs(n // 24, "(= (g c{i} c{j}) {k}.5)"))


def object_list(n):
    return problem_of(each(n // 12, "object{i}")[:n].rpartition(" ")[0])


def typed_object_list(n):
    return problem_of(each(n // 17, "C{i} - object"))


def described_objects(n):
    return problem_of(each(n // 70, "c{i}"), each(n // 70, "(s c{i}) (next c{i} c{i}) (= (f c{i}) {i}.5)"))


def long_goal(n):
    objects, atoms = pairs(n // 28, "(q c{i} c{j})")
    return problem_of(objects, atoms, f"(and (done) {atoms})")


LARGE = [atom_table, value_table, object_list, typed_object_list, described_objects, long_goal]


# Over a limit: the count that is limited comes to about n.


def root(n, degree):
    return math.ceil(n ** (1 / degree))


def free_parameters(n):
    return task(action("?a ?b ?c", "(and)", "(q ?a ?b)"), root(n, 3))


def distinct_parameters(n):
    different = "(and (not (= ?a ?b)) (not (= ?b ?c)) (not (= ?a ?c)))"
    return task(action("?a ?b ?c", different, "(q ?a ?b)"), root(n, 3) + 1)


def joined_parameters(n):
    side = root(n, 4)
    return task(
        action("?a ?b ?c ?d", "(and (s ?a) (s ?b) (s ?c) (s ?d))", "(q ?a ?b)"), side, each(side, "(s o{i})")
    )


def reached_gradually(n):
    side = root(n, 3)
    return task(WALK + action("?a ?b ?c", "(p ?a)", "(q ?b ?c)"), side, path(side))


def late_test(n):
    side = root(n / 5, 4)
    never = "(< (+ (f ?a) (f ?b) (f ?c) (f ?d)) 0)"
    return task(action("?a ?b ?c ?d", never, "(q ?a ?b)"), side, each(side, "(= (f o{i}) 1)"))


def alternating_quantifiers(n):
    goal = "(forall (?a ?b) (exists (?c ?d) (forall (?e) (or (q ?a ?c) (q ?b ?d) (q ?e ?e)))))"
    return task(LINK, root(n, 5), goal=goal)


def guarded_quantifiers(n):
    side = root(n, 4)
    goal = "(forall (?a ?b) (imply (s ?a) (exists (?c ?d) (and (q ?a ?c) (q ?b ?d)))))"
    return task(LINK, side, each(side, "(s o{i})"), goal)


def quantified_preconditions(n):
    return task(action("?a ?b", "(forall (?c) (or (q ?c ?a) (not (q ?c ?b))))", "(q ?a ?b)"), root(n, 3))


def quantified_effects(n):
    return task(MARK + action("?a ?b", "(and)", "(forall (?c) (when (p ?c) (r ?a ?b ?c)))"), root(n, 3))


def conflicting_effects(n):
    side = root(n, 2)
    choose = action("", "(and)", "(forall (?a) (when (p ?a) (assign (x) (f ?a))))")
    return task(MARK + choose, side, each(side, "(= (f o{i}) {i})"))


EXCESSIVE = {
    "ACTIONS": [free_parameters, distinct_parameters, joined_parameters, reached_gradually],
    "BINDINGS": [late_test],
    "EXPANSION": [
        *(alternating_quantifiers, guarded_quantifiers, quantified_preconditions, quantified_effects),
        conflicting_effects,
    ],
}
