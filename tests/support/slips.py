"""Plants the slips that users make in the text of a solvable task, and says if an explanation names them."""

import random
import re
from collections.abc import Callable
from dataclasses import dataclass

RELATIONS = {">=": ">", "<=": "<", ">": ">", "<": "<"}


class Word(str):
    """Like a form, it has the ``start`` and ``end`` of its text."""


class Form(list):
    @property
    def head(self):
        return self[0] if self and isinstance(self[0], Word) else ""


@dataclass(frozen=True)
class Slip:
    kind: str
    what: str
    domain: str
    problem: str
    is_named_by: Callable


def text_of(node):
    return f"({' '.join(map(text_of, node))})" if isinstance(node, Form) else str(node)


def sections(text, head):
    stack = [Form()]
    for token in re.finditer(r";.*|[()]|[^\s();]+", text):
        if token[0] == ")":
            stack.pop().end = token.end()
        elif token[0][0] != ";":
            node = Form() if token[0] == "(" else Word(token[0].lower())
            node.start, node.end = token.span()
            stack[-1].append(node)
            stack += [node] * (token[0] == "(")
    return [node for node in stack[0][-1] if isinstance(node, Form) and node.head == head]


def typed_list(words):
    waiting, rest = [], iter(words)
    for word in rest:
        if word.startswith("-"):
            kind = word[1:] or next(rest)
            yield from ((name, [kind]) for name in waiting)
            waiting = []
        else:
            waiting.append(word)
    yield from ((name, []) for name in waiting)


def replaced(text, node, new):
    return text[: node.start] + new + text[node.end :]


def conjuncts(form):
    return [leaf for part in form[1:] for leaf in conjuncts(part)] if form.head == "and" else [form]


def says(kinds, *words):
    """Whether one cause of these kinds has all the words."""

    def spaced(text):
        return f" {text.lower().replace('(', ' ( ').replace(')', ' ) ').replace(',', ' ')} ".split()

    def has(cause):
        said = f" {' '.join(spaced(cause.text))} "
        return all(f" {' '.join(spaced(word))} " in said for word in words)

    return lambda causes: any(cause.kind in kinds and has(cause) for cause in causes)


def missing_values(domain, problem):
    for fact in sections(problem, ":init")[0][1:]:
        if fact.head == "=":
            fluent = text_of(fact[1])
            yield Slip("value", fluent, domain, replaced(problem, fact, ""), says(["missing-value"], fluent))


def forgotten_facts(domain, problem):
    """Nothing tells where a truck stood once its only place is forgotten. So where the problem has no other
    such fact, or none of that object, saying just that counts as naming it."""
    facts = sections(problem, ":init")[0][1:]
    for fact in facts:
        if fact.head not in ("=", "not"):
            others = [o for o in facts if o.head == fact.head and o != fact]
            alone = [p for p in range(1, len(fact)) if all(other[p] != fact[p] for other in others)]
            options = [(text_of(fact),), *[(f"({fact.head}", fact[p]) for p in alone]]
            tests = [
                says(["missing-fact"], *words) for words in options + [(f"({fact.head}",)] * (not others)
            ]
            yield Slip("fact", text_of(fact), domain, replaced(problem, fact, ""), any_of(tests))


def any_of(tests):
    return lambda causes: any(test(causes) for test in tests)


def wrong_types(domain, problem):
    declared = [pair for section in sections(domain, ":types") for pair in typed_list(section[1:])]
    types = sorted({str(word) for name, parents in declared for word in (name, *parents)})
    for section in sections(problem, ":objects"):
        for name, own in typed_list(section[1:]):
            for kind in (kind for kind in types if kind not in own):
                changed = replaced(problem, name, "")
                changed = replaced(changed, section[0], f":objects {name} - {kind}")
                yield Slip("type", f"{name} - {kind}", domain, changed, says(["wrong-type"], name))


def numeric_guards(domain, problem):
    """``>`` for ``>=``, or a bound far out of reach."""
    for action in sections(domain, ":action"):
        guards = conjuncts(action[action.index(":precondition") + 1]) if ":precondition" in action else []
        for guard in (guard for guard in guards if guard.head in RELATIONS):
            left, right = map(text_of, guard[1:])
            far = "100000" if ">" in guard.head else "-100000"
            fluents = [text_of(part[0]) for part in _forms(guard) if part.head[:1].isalpha()]
            tests = [says(["numeric-guard", "exclusive-conditions"], action[1], name) for name in fluents]
            for new in {f"({RELATIONS[guard.head]} {left} {right})", f"({guard.head} {left} {far})"} - {
                text_of(guard)
            }:
                changed = replaced(domain, guard, new)
                yield Slip(
                    "guard",
                    f"{action[1]} {new}",
                    changed,
                    problem,
                    any_of(tests),
                )


def _forms(form):
    return [form, *[inner for part in form if isinstance(part, Form) for inner in _forms(part)]]


def conflicting_goals(domain, problem):
    """One more goal: a fact like a wanted one but for an object, or a comparison the other way round."""
    goal = sections(problem, ":goal")[0][1]
    objects = [pair for section in sections(problem, ":objects") for pair in typed_list(section[1:])]
    for part in conjuncts(goal):
        others = []
        if part.head in RELATIONS:
            others = [f"({'<' if '>' in part.head else '>'} {text_of(part[1])} {text_of(part[2])})"]
        elif not any(isinstance(word, Form) for word in part):
            kinds = [own for name, own in objects if name == part[-1]]
            others = [
                f"({' '.join([*part[:-1], name])})"
                for name, own in objects
                if own in kinds and name != part[-1]
            ]
            others = others if len(part) > 2 else [f"(not {text_of(part)})"]
        for other in others:
            changed = replaced(problem, goal, f"(and {other} {text_of(goal)})")
            named = says(["conflicting-goals", "unreachable-goal"], other)
            yield Slip(
                "goals",
                other,
                domain,
                changed,
                lambda c, named=named: named(c[:1]) and "more" not in c[0].text.split(),
            )


KINDS = (missing_values, forgotten_facts, wrong_types, numeric_guards, conflicting_goals)


def shuffled(kind, domain, problem, seed):
    slips = sorted(kind(domain, problem), key=lambda slip: slip.what)
    random.Random(seed).shuffle(slips)
    return slips
