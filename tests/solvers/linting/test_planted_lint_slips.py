"""One seeded slip of each kind is planted in benchmark tasks, and ``lint`` must name 90% of them.

A slip counts as named if a diagnostic that the original files do not get has the slip's code and its name.
With ``--long`` there are more domains and seeds; ``-s`` shows the counts and the misses.
"""

import random
from collections import Counter

import pytest
from support.folders import SHARED
from support.slips import conjuncts, replaced, sections, text_of, typed_list

from boxplan.solvers.linting import lint, states

TASKS = [
    "ipc2023/delivery/pfile1",
    "ipc2023/drone/pfile1",
    "ipc2023/zenotravel/pfile1",
    "ipc2023/counters/pfile1",
    "ipc2023/expedition/pfile1",
    "ipc2023/rover/pfile1",
    "ipc2023/sailing/pfile1",
    "wider/transport-fuel/p02",
    "ipc2023/ext-plant-watering/pfile1",
    "ipc2026/factory-robot/pfile1",
    "ipc2023/markettrader/pfile1",
    "ipc2023/sugar/pfile1",
    "ipc2023/hydropower/pfile1",
    "ipc2023/block-grouping/pfile1",
    "wider/childsnack-numeric/p0_30",
    "wider/openstacks-numeric/p01",
    "classical/hiking-opt14/ptesting-1-2-4",
    "ipc2023/pathwaysmetric/pfile1",
    "ipc2023/settlersnumeric/pfile1",
    "ipc2026/gear-car/p000",
    "pddl3/rovers-qualitative/instance-1",
    "wider/ferry-numeric/p0_30",
]
UPDATES = ("increase", "decrease", "assign")


def part_of(action, keyword):
    return conjuncts(action[action.index(keyword) + 1]) if keyword in action else []


def pieces(domain, keyword):
    return [
        (action, part) for action in sections(domain, ":action") for part in part_of(action, keyword) if part
    ]


def atoms(domain, keyword):
    declared = {form.head for section in sections(domain, ":predicates") for form in section[1:]}
    return [(action, part) for action, part in pieces(domain, keyword) if part.head in declared]


def beside(text, part, more):
    return replaced(text, part, f"(and {text_of(part)} {more})")


def guarded_stocks(domain):
    """Each guard such as (>= (fuel) 5) whose action decreases that fluent."""
    for action, guard in pieces(domain, ":precondition"):
        for effect in part_of(action, ":effect"):
            if guard.head in (">=", ">") and effect.head == "decrease" and guard[1] == effect[1]:
                yield action, guard, effect


def misspelt_name(domain, problem):
    for _, atom in atoms(domain, ":precondition"):
        yield replaced(domain, atom[0], f"{atom[0]}x"), problem, "undeclared", f"{atom[0]}x"


def missing_argument(domain, problem):
    for _, atom in atoms(domain, ":effect"):
        if len(atom) > 1:
            yield replaced(domain, atom[-1], ""), problem, "arity", atom[0]


def swapped_arguments(domain, problem):
    for action, atom in atoms(domain, ":precondition") + atoms(domain, ":effect"):
        types = dict(typed_list(action[action.index(":parameters") + 1]))
        if len(atom) == 3 and types.get(atom[1]) != types.get(atom[2]):
            yield (
                replaced(domain, atom, f"({atom[0]} {atom[2]} {atom[1]})"),
                problem,
                "argument-type",
                atom[0],
            )


def unused_name(domain, problem):
    for section in sections(domain, ":predicates") + sections(domain, ":functions"):
        yield replaced(domain, section[0], f"{section[0]} (spare)"), problem, "unused", "spare"


def forgotten_effect(domain, problem):
    """All the effects on a function that a precondition reads. The domain is then linted alone."""
    updates = [effect for _, effect in pieces(domain, ":effect") if effect.head in UPDATES]
    guards = " ".join(text_of(guard) for _, guard in pieces(domain, ":precondition"))
    for name in sorted({effect[1][0] for effect in updates}):
        if f"({name} " in guards or f"({name})" in guards:
            changed = domain
            for effect in reversed(updates):
                changed = replaced(changed, effect, "(and)") if effect[1][0] == name else changed
            yield changed, None, "never-changed", name


def contradicting_effect(domain, problem):
    for action, atom in atoms(domain, ":effect"):
        yield beside(domain, atom, f"(not {text_of(atom)})"), problem, "contradictory-effects", action[1]
    for action, effect in pieces(domain, ":effect"):
        if effect.head in ("increase", "decrease"):
            yield (
                beside(domain, effect, f"(assign {text_of(effect[1])} 0)"),
                problem,
                "contradictory-effects",
                action[1],
            )


def guard_out_of_reach(domain, problem):
    for action, guard, _ in guarded_stocks(domain):
        yield replaced(domain, guard, f"(>= {text_of(guard[1])} 10000000)"), problem, "dead-action", action[1]


def own_effect_needed(domain, problem):
    """Of a predicate that only this effect adds, and that :init does not have."""
    adds, given = atoms(domain, ":effect"), {fact.head for fact in sections(problem, ":init")[0][1:]}
    for action, atom in adds:
        if atom.head not in given and sum(other.head == atom.head for _, other in adds) == 1:
            for part in part_of(action, ":precondition")[:1]:
                yield beside(domain, part, text_of(atom)), problem, "dead-action", action[1]


def idle_guard(domain, problem):
    for action, guard, _ in guarded_stocks(domain):
        yield beside(domain, guard, f"(> {text_of(guard[1])} -5000)"), problem, "always-true", action[1]


def weak_guard(domain, problem):
    for _, guard, effect in guarded_stocks(domain):
        yield replaced(domain, guard, f"(>= {text_of(guard[1])} 0)"), problem, "out-of-range", effect[1][0]


def missing_value(domain, problem):
    facts = [fact for fact in sections(problem, ":init")[0][1:] if fact.head == "="]
    for fact in facts:
        is_read = any(f"({fact[1].head} " in text_of(action) for action in sections(domain, ":action"))
        if is_read and sum(other[1].head == fact[1].head for other in facts) > 1:
            yield domain, replaced(problem, fact, ""), "missing-value", text_of(fact[1])


KINDS = [
    misspelt_name,
    missing_argument,
    swapped_arguments,
    unused_name,
    forgotten_effect,
    contradicting_effect,
]
KINDS += [guard_out_of_reach, own_effect_needed, idle_guard, weak_guard, missing_value]


@pytest.mark.skipif(not (SHARED / "benchmarks").is_dir(), reason="the benchmarks are absent")
def test_lint_names_planted_slips(long, tmp_path, monkeypatch):
    if not long:  # no count below rests on the search
        monkeypatch.setattr(states, "_LISTING_WORK", 100)
        monkeypatch.setattr(states, "_SEARCH_WORK", 100)

    def findings(domain, problem):
        (tmp_path / "d").write_text(domain)
        (tmp_path / "p").write_text(problem or "")
        return {
            (each.code, each.message.lower()) for each in lint(tmp_path / "d", problem and tmp_path / "p")
        }

    total, named, domains = Counter(), Counter(), Counter()
    for name in TASKS if long else TASKS[:10]:
        path = SHARED / "benchmarks" / f"{name}.pddl"
        own = path.with_name(f"{path.stem}-domain.pddl")
        domain, problem = (
            (own if own.exists() else path.with_name("domain.pddl")).read_text(),
            path.read_text(),
        )
        before = findings(domain, problem) | findings(domain, None)
        for kind in KINDS:
            slips = list(kind(domain, problem))
            domains[kind.__name__] += bool(slips)
            for *texts, code, word in random.Random(name).sample(slips, min(len(slips), 3 if long else 1)):
                is_named = any(c == code and word in message for c, message in findings(*texts) - before)
                total[kind.__name__] += 1
                named[kind.__name__] += is_named
                if not is_named:
                    print(f"missed in {name}: {kind.__name__} {word}")
    print(
        *[f"{kind}: {named[kind]} of {total[kind]}, in {domains[kind]} domains" for kind in total], sep="\n"
    )
    assert len(total) == len(KINDS) and min(domains.values()) >= (10 if long else 1)
    assert named.total() >= 0.9 * total.total()
