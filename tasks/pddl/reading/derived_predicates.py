"""Reads ``:derived`` sections, and refuses rules that have no meaning."""

from collections.abc import Mapping, Sequence

from ...derived.rules import components
from ...inputs.places import near_names
from ..s_expressions import Form, Word, as_form, error_at, operands, place_of
from ..syntax import Atom, Rule, atoms_in
from .formulas import FormulaReader
from .terms import NO_SCOPE, widened
from .vocabulary import Vocabulary, as_name

_LIKELY_MISSPELLING = 0.75


def declare_derived(sections: Sequence[Form], vocabulary: Vocabulary) -> None:
    """Note which predicates are derived. A rule may declare its own, unless the name seems misspelt."""
    heads = vocabulary.faults.each(sections, _head)
    vocabulary.derived.update(str(name) for name, _ in heads)
    without_rules = [
        s.spelling for name, s in vocabulary.predicates.items() if name not in vocabulary.derived
    ]
    for name, head in heads:
        if name not in vocabulary.predicates:
            if name in vocabulary.functions:
                complaint = f"{name.shown} is a function, and only predicates can be derived"
                vocabulary.faults.error(error_at(name, complaint))
            elif meant := near_names(name, without_rules, _LIKELY_MISSPELLING):
                complaint = f"undeclared predicate {name.shown} (did you mean {meant[0]}?)"
                vocabulary.faults.error(error_at(name, complaint, "undeclared"))
            else:
                vocabulary.warn(name, f"the derived predicate {name.shown} is not declared under :predicates")
            vocabulary.declare_predicates([head])


def read_rules(sections: Sequence[Form], vocabulary: Vocabulary) -> tuple[Rule, ...]:
    """Return the rule of each ``:derived`` section."""
    formulas = FormulaReader(vocabulary)

    def read_rule(section: Form) -> Rule:
        name, head = _head(section)
        parameters = vocabulary.parameters(head.part(head[1:]))
        scope = widened(NO_SCOPE, parameters)
        key = formulas.atom(head.part([name, *_variables(head)]), scope)
        return Rule(key, parameters, formulas.formula(section[2], scope), place_of(head))

    return tuple(vocabulary.faults.each(sections, read_rule))


def stratify(rules: Sequence[Rule], vocabulary: Vocabulary) -> dict[str, int]:
    """Return a stratum for each derived predicate, or raise InputError if a cycle has a negation.

    A rule reads no predicate of a later stratum than its head's, and negates only those of earlier ones.
    """
    reads: dict[str, list[tuple[Atom, Rule]]] = {rule.head[0]: [] for rule in rules}
    for rule in rules:
        reads[rule.head[0]] += [(atom, rule) for atom in atoms_in(rule.body) if atom.key[0] in reads]
    strata: dict[str, int] = {}
    for number, group in enumerate(components(reads, lambda name: [atom.key[0] for atom, _ in reads[name]])):
        strata.update(dict.fromkeys(group, number))
        for atom, rule in (pair for name in group for pair in reads[name]):
            if not atom.positive and strata[atom.key[0]] == number:
                spelled = {name: vocabulary.predicates[name].spelling for name in group}
                cycle = ", which needs ".join(
                    ("" if step.positive else "not ") + spelled[step.key[0]]
                    for step in _way_back(atom, rule.head[0], reads)
                )
                raise rule.place.error(
                    "the rules cannot be stratified, as a cycle passes through a negation: "
                    f"{spelled[rule.head[0]]} needs {cycle}"
                )
    return strata


def _way_back(first: Atom, head: str, reads: Mapping[str, list[tuple[Atom, Rule]]]) -> list[Atom]:
    """Return a shortest chain of atoms from ``first`` to one of ``head``.

    Each atom of the chain is read by a rule for the one before it.
    """
    ways = {first.key[0]: [first]}
    reached = [first.key[0]]
    for name in reached:
        for atom, _ in reads[name]:
            if atom.key[0] not in ways:
                ways[atom.key[0]] = [*ways[name], atom]
                reached.append(atom.key[0])
    return ways[head]


def _head(section: Form) -> tuple[Word, Form]:
    """Return the name of the predicate that a ``:derived`` section defines, and the form
    with its parameters.
    """
    head = as_form(operands(section, 2)[0], "the derived predicate and its parameters")
    return as_name(head[0] if head else head, "a derived predicate"), head


def _variables(head: Form) -> list[Word]:
    """Return the parameters in the head of a rule, without their types."""
    return [word for word in head[1:] if isinstance(word, Word) and word.startswith("?")]
