"""Compares the ground tasks of boxplan's reader and the checker's, state by state."""

from boxplan.solvers.checker.failures import Clock
from boxplan.solvers.checker.formulas import holds
from boxplan.solvers.checker.pddl.grounding import ground
from boxplan.solvers.checker.pddl.parsing import parse_problem
from boxplan.solvers.drafts.format import variable_names


def checkers_task(domain, problem, task):
    """The checker's own ground task, as a certificate that names all the task's variables would get it."""
    names = variable_names(task)[: len(task.variables)]
    return ground(parse_problem(domain, problem), names, task.undefined == "zero", Clock())


def disagreement(task, own, most_states=60):
    """How the two differ in a state that breadth-first search reaches, or None, and the steps compared."""
    place = {(v.is_proposition, v.name): at for at, v in enumerate(own.variables)}
    try:
        places = [place[v.is_proposition, v.name.lower()] for v in task.variables]
    except KeyError as error:
        return f"the checker lacks {error}", 0
    pairs, seen, steps = [(task.initial_state, own.initial_state())], {own.initial_state()}, 0
    for ours, its in pairs:
        if ours != tuple(its[at] for at in places):
            return f"the states {ours} and {its}", steps
        if task.is_goal(ours) != holds(own.goal, its):
            return f"the goal in {ours}", steps
        our_steps = {a.name.lower(): a.apply(ours) for a in task.actions if a.is_applicable(ours)}
        its_steps = {a.name: a.apply(its) for a in own.actions if holds(a.precondition, its)}
        if our_steps.keys() != its_steps.keys():
            return f"whether {sorted(our_steps.keys() ^ its_steps.keys())} apply in {ours}", steps
        for name, (after, cost) in our_steps.items():
            its_after, its_cost = its_steps[name]
            steps += 1
            if cost != its_cost or after != tuple(its_after[at] for at in places):
                return f"what {name} does in {ours}", steps
            if its_after not in seen and len(pairs) < most_states:
                seen.add(its_after)
                pairs.append((after, its_after))
    return None, steps
