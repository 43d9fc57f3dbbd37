"""Small tasks with time, written briefly."""

from boxplan.tasks import parse_task


def durative(name, duration, condition="", effect="", parameters=""):
    limits = duration if "?duration" in str(duration) else f"(= ?duration {duration})"
    return f"""(:durative-action {name} :parameters ({parameters}) :duration {limits}
      :condition (and {condition}) :effect (and {effect}))"""


def timed_task(*actions, init="", goal="(g)", more="", **options):
    """Return a task over the facts p, q, r, g and (done ?o), the fluents x and y, and two objects."""
    declarations = "(:predicates (p) (q) (r) (g) (done ?o)) (:functions (x) (y))"
    domain = f"(define (domain d) {declarations}\n{' '.join(actions)})"
    values = " ".join(f"(= ({name}) 0)" for name in "xy" if f"(= ({name})" not in init.partition("(at ")[0])
    problem = f"(define (problem p) (:domain d) (:objects a b) (:init {values} {init}) (:goal {goal}) {more})"
    return parse_task(domain, problem, **options)
