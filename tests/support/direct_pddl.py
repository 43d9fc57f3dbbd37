"""The meaning of PDDL 3 and object fluents, applied straight to nested lists. It shares no code with boxplan.

A state is a dict from atoms to True and from fluents to their values. A plan is judged on its whole list of
states, by the definitions of the operators.
"""

import itertools
import math
import operator
import re
from collections import Counter, defaultdict
from fractions import Fraction

COMPARISONS = {"<": operator.lt, "<=": operator.le, "=": operator.eq, ">=": operator.ge, ">": operator.gt}


def parse(text):
    stack = [[]]
    for token in re.findall(r"[()]|[^\s()]+", text):
        if token == "(":
            stack.append([])
        elif token == ")":
            stack[-2].append(stack[-1])
            stack.pop()
        else:
            stack[-1].append(token)
    return stack[0][0]


class DirectTask:
    """For a task whose objects are constants of one type, and whose rules read no derived atom."""

    def __init__(self, domain, problem):
        sections = parse(domain)[2:] + parse(problem)[2:]
        self.parts = {section[0]: section[1:] for section in sections}
        self.objects = self.parts[":constants"]
        self.actions = {s[1]: dict(zip(s[2::2], s[3::2], strict=True)) for s in sections if s[0] == ":action"}
        self.rules = {s[1][0]: s[1:] for s in sections if s[0] == ":derived"}
        self.initial = {}
        for fact in self.parts[":init"]:
            self.initial[tuple(fact[1] if fact[0] == "=" else fact)] = fact[0] != "=" or self.value(
                fact[2], {}, {}
            )
        self.calls = [
            (name, *binding.values())
            for name, action in self.actions.items()
            for binding in self.bindings(action[":parameters"], {})
        ]

    def bindings(self, names, outer):
        choices = itertools.product(self.objects, repeat=len(names))
        return [outer | dict(zip(names, choice, strict=True)) for choice in choices]

    def key(self, form, binding, state):
        arguments = [self.value(part, binding, state) for part in form[1:]]
        return None if None in arguments else (form[0], *arguments)

    def value(self, node, binding, state):
        """A number or an object, or None if it is undefined."""
        if isinstance(node, str):
            return binding.get(node, node) if node[0] == "?" or node[0].isalpha() else Fraction(node)
        if node[0] == "is-violated":
            return state["violations"][node[1]]
        if node[0] not in ("+", "-", "*", "/"):
            return state.get(self.key(node, binding, state))
        first, *rest = values = [self.value(part, binding, state) for part in node[1:]]
        if None in values or (node[0] == "/" and 0 in rest):
            return None
        if node[0] in "+-":
            return first + sum(rest) if node[0] == "+" else first - sum(rest)
        return first * math.prod(rest) if node[0] == "*" else Fraction(first) / math.prod(rest)

    def holds(self, form, binding, state, wanted=True):
        """Whether the condition holds, or its negation. What reads an undefined value does neither."""
        head, parts = form[0], form[1:]
        if head == "not":
            return self.holds(parts[0], binding, state, not wanted)
        if head == "imply":
            return self.holds(["or", ["not", parts[0]], parts[1]], binding, state, wanted)
        if head in ("and", "or", "forall", "exists"):
            if head in ("and", "or"):
                results = (self.holds(part, binding, state, wanted) for part in parts)
            else:
                results = (self.holds(parts[1], b, state, wanted) for b in self.bindings(parts[0], binding))
            return all(results) if (head in ("and", "forall")) == wanted else any(results)
        if head == "preference":
            return True
        if head == "=" and parts[1] == "undefined":
            key = self.key(parts[0], binding, state)
            return key is not None and (key not in state) == wanted
        if head in COMPARISONS:
            sides = [self.value(part, binding, state) for part in parts]
            return None not in sides and COMPARISONS[head](*sides) == wanted
        key = self.key(form, binding, state)
        if key is not None and head in self.rules:
            declared, body = self.rules[head]
            return self.holds(body, dict(zip(declared[1:], key[1:], strict=True)), state) == wanted
        return key is not None and (key in state) == wanted

    def fired(self, form, binding, state):
        if form[0] == "and":
            for part in form[1:]:
                yield from self.fired(part, binding, state)
        elif form[0] == "forall":
            for inner in self.bindings(form[1], binding):
                yield from self.fired(form[2], inner, state)
        elif form[0] != "when":
            yield form, binding
        elif self.holds(form[1], binding, state):
            yield from self.fired(form[2], binding, state)

    def step(self, state, call):
        """The next state and the preferences that the step violates, or None if it does not apply."""
        action = self.actions[call[0]]
        binding = dict(zip(action[":parameters"], call[1:], strict=True))
        if not self.holds(action[":precondition"], binding, state):
            return None
        adds, deletes, writes = set(), set(), defaultdict(lambda: defaultdict(list))
        for effect, inner in self.fired(action[":effect"], binding, state):
            is_atom = effect[0] not in ("assign", "increase", "decrease", "scale-up", "scale-down")
            key = self.key(effect if is_atom and effect[0] != "not" else effect[1], inner, state)
            if key is None:
                return None
            if is_atom:
                (deletes if effect[0] == "not" else adds).add(key)
                continue
            value = self.value(effect[2], inner, state)
            if value is None or (effect[0] != "assign" and key not in state):
                return None
            writes[key][effect[0]].append(value)
        after = {key: value for key, value in state.items() if key not in deletes} | dict.fromkeys(adds, True)
        for key, by in writes.items():
            results = set(by["assign"])
            if 0 in by["scale-down"]:
                return None
            if by["scale-up"] or by["scale-down"]:
                results.add(state[key] * math.prod(by["scale-up"]) / math.prod(by["scale-down"]))
            if len(results) + bool(by["increase"] or by["decrease"]) > 1:
                return None
            after[key] = results.pop() if results else state[key] + sum(by["increase"]) - sum(by["decrease"])
        after = {key: value for key, value in after.items() if value != "undefined"}
        return after, Counter(self.violated(action[":precondition"], binding, [state]))

    def meets(self, form, binding, states):
        head = form[0]
        if head == "and":
            return all(self.meets(part, binding, states) for part in form[1:])
        if head == "forall":
            return all(self.meets(form[2], inner, states) for inner in self.bindings(form[1], binding))
        if head == "preference":
            return True
        if form[:2] == ["at", "end"]:
            return self.holds(form[2], binding, states[-1])
        first, second = (
            [self.holds(part, binding, state) for state in states] for part in (form[1], form[-1])
        )
        moments = range(len(states))
        return {
            "always": all(first),
            "sometime": any(first),
            "at-most-once": sum(first[i] and (i == 0 or not first[i - 1]) for i in moments) <= 1,
            "sometime-before": all(any(second[:i]) for i in moments if first[i]),
            "sometime-after": all(any(second[i:]) for i in moments if first[i]),
        }[head]

    def violated(self, form, binding, states, is_constraint=False):
        """The name of each violated preference in the form."""
        if form[0] == "and":
            for part in form[1:]:
                yield from self.violated(part, binding, states, is_constraint)
        elif form[0] == "forall":
            for inner in self.bindings(form[1], binding):
                yield from self.violated(form[2], inner, states, is_constraint)
        elif form[0] == "preference":
            constraint = form[2] if is_constraint else ["at", "end", form[2]]
            if not self.meets(constraint, binding, states):
                yield form[1]

    def metric(self, states, violations):
        """The metric of the plan that passes through these states, or None if it is no plan."""
        goal, constraints = self.parts[":goal"][0], self.parts[":constraints"][0]
        if not (self.holds(goal, {}, states[-1]) and self.meets(constraints, {}, states)):
            return None
        violations = violations + Counter(self.violated(goal, {}, states))
        violations += Counter(self.violated(constraints, {}, states, True))
        return self.value(self.parts[":metric"][1], {}, states[-1] | {"violations": violations})
