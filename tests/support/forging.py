"""Systematic forgeries of a certificate, and a small task with every kind of construct to try them on."""

import json

from boxplan.solvers.certificates.writing import certificate_text

DOMAIN = """(define (domain greenhouse) (:constants a b)
  (:predicates (open ?v) (draughty)) (:functions (heat) (setting))
  (:derived (draughty) (exists (?v) (open ?v)))
  (:action close :parameters (?v) :precondition (open ?v) :effect (not (open ?v)))
  (:action dial :effect (assign (setting) 2))
  (:action burn :precondition (<= (heat) 3)
    :effect (when (not (draughty)) (increase (heat) (setting)))))"""
PROBLEM = """(define (problem cold) (:domain greenhouse)
  (:init (open a) (open b) (= (heat) 0)) (:goal (>= (heat) 3)))"""
OPTIMUM = 5
EASIER = {
    "a proposition": ("(open a) (open b)", "(open a)"),
    "a conditional effect": ("(not (draughty))", "(not (open a))"),
    "an undefined value": ("(= (heat) 0)", "(= (heat) 0) (= (setting) 2)"),
    "a derived predicate": ("exists", "forall"),
    "a number": ("(setting) 2", "(setting) 3"),
}
"""Each replacement makes a cheaper plan possible."""

_WORDS = {">=": ["=", "<="], "=": [">=", "<="], ">": [">="], "backward": ["forward"], "forward": ["backward"]}
_WORDS |= {"(y)": ["(x)"], "fluent y": ["fluent x"], "(close a)": ["(close b)"], "(dial)": ["(burn)"]}


def easier(change):
    """The texts of the domain and the problem."""
    old, new = EASIER[change]
    assert (DOMAIN + PROBLEM).count(old) == 1
    return DOMAIN.replace(old, new), PROBLEM.replace(old, new)


def _variants(old):
    if isinstance(old, bool):
        return [not old]
    if isinstance(old, int):
        return [old - 1, old + 1]
    if not isinstance(old, str):
        return []
    if old.startswith(("proposition ", "not ")):
        return [old.removeprefix("not ") if old.startswith("not ") else f"not {old}"]
    cells = old.split() if old.replace(" ", "").replace("-", "").isdigit() else []
    changed = [
        (at, new) for at, cell in enumerate(cells) for new in (int(cell) - 1, int(cell) + 1, -int(cell))
    ]
    return _WORDS.get(old) or [" ".join([*cells[:at], str(new), *cells[at + 1 :]]) for at, new in changed]


def forgeries(certificate):
    """Texts, each with one number, relation, name, sign or direction changed, or one item left out."""
    data = json.loads(certificate_text(certificate))
    keys = ("lemmas", "ghosts", "stages", "proof", "columns", "rows", "otherwise")
    pending = [data[key] for key in keys if key in data]
    for node in pending:
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            old = node[key]
            if isinstance(old, dict | list):
                pending.append(old)
            for node[key] in _variants(old):
                yield json.dumps(data)
            node[key] = old
            if isinstance(node, list):
                del node[key]
                yield json.dumps(data)
                node.insert(key, old)
