"""Reads the sections of a domain and a problem."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial
from itertools import product

from ..failures import Unsupported
from ..formulas import Number
from .syntax import (
    TOTAL_TIME,
    Atom,
    Change,
    Changes,
    Expression,
    Formula,
    Operation,
    Problem,
    Schema,
    junction,
)
from .vocabulary import Scope, Vocabulary, as_number, similar_names
from .words import Form, read_forms, unsupported

_Sections = dict[str, list[list[Form]]]
"""For each keyword, the contents of each section that starts with it."""
_DOMAIN_SECTIONS = (
    ":requirements :types :constants :predicates :functions :constraints :constraint :action :derived"
)
_PROBLEM_SECTIONS = ":domain :requirements :objects :init :goal :constraints :metric"
_TOTAL_COST: Atom = ("total-cost",)


def parse_problem(domain_text: str, problem_text: str, never: str | None = None) -> Problem:
    """Return the task of two PDDL texts. ``never`` is a condition that replaces the goal and the metric."""
    domain_name, domain = _definition(domain_text, "domain", _DOMAIN_SECTIONS)
    problem_name, problem = _definition(problem_text, "problem", _PROBLEM_SECTIONS)
    _refuse_hidden_sections(domain, problem)
    vocabulary = _vocabulary(domain, problem)
    actions = tuple(_action(vocabulary, body) for body in domain[":action"])
    if len({action.name for action in actions}) < len(actions):
        raise Unsupported("two actions with one name")
    if len(problem[":init"]) > 1 or len(problem[":metric"]) > 1 or [len(g) for g in problem[":goal"]] != [1]:
        raise Unsupported("a problem without exactly one goal, or with several :init or :metric")
    true_atoms, values = _initial_state(vocabulary, _joined(problem[":init"]))

    always, at_end = [], [vocabulary.condition(problem[":goal"][0][0], {})]
    for form in _joined(domain[":constraints"] + problem[":constraints"]):
        always.append(_constraint(vocabulary, form, {}, ["always"]))
        at_end.append(_constraint(vocabulary, form, {}, ["at", "end"]))
    for body in domain[":constraint"]:  # ENHSP's way of writing `always`
        fields = _fields(body, ":parameters :condition")
        always.append(vocabulary.condition(["forall", fields[":parameters"], fields[":condition"]], {}))
    metric = _metric(vocabulary, problem[":metric"][0]) if problem[":metric"] else TOTAL_TIME
    if never is not None:
        forms = read_forms(never)
        if len(forms) != 1:
            raise Unsupported("anything but one condition")
        at_end, metric = [vocabulary.condition(forms[0], {})], TOTAL_TIME

    return Problem(
        description=f"problem {problem_name} of domain {domain_name}",
        objects=frozenset(vocabulary.objects),
        predicates=vocabulary.predicates,
        functions=vocabulary.functions,
        actions=actions,
        rules=tuple(_rule(vocabulary, body) for body in domain[":derived"]),
        true_atoms=true_atoms,
        values=values,
        goal=junction(True, at_end),
        always=junction(True, always),
        metric=metric,
    )


def _definition(text: str, kind: str, keywords: str) -> tuple[str, _Sections]:
    """Return the name and the sections of ``(define (KIND NAME) …)``, which must be all of the text."""
    match read_forms(text):
        case [["define", [word, str(name)], *forms]] if word == kind:
            sections: _Sections = defaultdict(list)
            for form in forms:
                if isinstance(form, str) or not form or form[0] not in keywords.split():
                    raise unsupported("this section", form[:2])
                sections[str(form[0])].append(form[1:])
            return name, sections
    raise Unsupported(f"a {kind} file that is not one `(define ({kind} NAME) …)`")


def _refuse_hidden_sections(domain: _Sections, problem: _Sections) -> None:
    """Raise Unsupported if an ignored section holds a list, as when a late parenthesis hides others."""
    for form in _joined(domain[":requirements"] + problem[":requirements"] + problem[":domain"]):
        if not isinstance(form, str):
            raise unsupported("a list inside :requirements or :domain", form)
    if any(len(section) != 1 for section in problem[":domain"]):
        raise Unsupported("a :domain that is not one name")


def _joined(sections: Sequence[list[Form]]) -> list[Form]:
    """Return the contents of several sections as one list."""
    return [form for section in sections for form in section]


def _vocabulary(domain: _Sections, problem: _Sections) -> Vocabulary:
    """Return all that the two files declare, and ``(total-cost)``, which needs no declaration."""
    vocabulary = Vocabulary()
    for forms in domain[":types"]:
        vocabulary.declare_types(forms)
    for forms in domain[":constants"] + problem[":objects"]:
        vocabulary.declare_objects(forms)
    for forms in domain[":predicates"]:
        vocabulary.declare_symbols(vocabulary.predicates, forms)
    for forms in domain[":functions"]:
        vocabulary.declare_symbols(vocabulary.functions, forms)
    vocabulary.declare_symbols(vocabulary.functions, [["total-cost"]])
    return vocabulary


def _fields(body: Sequence[Form], keywords: str) -> dict[str, Form]:
    """Return the value of each keyword in ``NAME :keyword value …``. That of an absent one is ``()``."""
    given = [str(key) for key in body[1::2]]
    is_well_formed = len(body) % 2 == 1 and isinstance(body[0], str) and len(set(given)) == len(given)
    if not is_well_formed or not set(given) <= set(keywords.split()):
        raise unsupported("the parts of this definition", list(body))
    fields: dict[str, Form] = {keyword: [] for keyword in keywords.split()}
    return fields | dict(zip(given, body[2::2], strict=True))


def _action(vocabulary: Vocabulary, body: Sequence[Form]) -> Schema:
    """Return the schema of an ``:action`` section. An absent part is empty."""
    fields = _fields(body, ":parameters :precondition :effect")
    parameters, scope = vocabulary.parameters(fields[":parameters"], {})
    precondition = vocabulary.condition(fields[":precondition"], scope)
    return Schema(str(body[0]), parameters, precondition, tuple(vocabulary.effects(fields[":effect"], scope)))


def _rule(vocabulary: Vocabulary, body: list[Form]) -> Schema:
    """Return a ``:derived`` section as a schema that adds the head where the body holds."""
    match body:
        case [[str(name), *variables], condition]:
            parameters, scope = vocabulary.parameters(variables, {})
            head = Change("add", vocabulary.atom([name, *scope], vocabulary.predicates, scope))
            effect = Changes({}, junction(True, []), (head,))
            return Schema(name, parameters, vocabulary.condition(condition, scope), (effect,))
    raise unsupported("this rule", body)


def _initial_state(vocabulary: Vocabulary, forms: list[Form]) -> tuple[dict[Atom, None], dict[Atom, Number]]:
    """Return the true atoms and the values of the fluents. ``(total-cost)`` is 0 unless it is given."""
    true_atoms: dict[Atom, None] = {}
    false_atoms: set[Atom] = set()
    values: dict[Atom, Number] = {}
    for form in forms:
        match form:
            case ["=", fluent, given]:
                value = as_number(given)
                atom = _ground_atom(
                    vocabulary, vocabulary.functions, [fluent] if isinstance(fluent, str) else fluent
                )
                if value is None or (atom is not None and values.setdefault(atom, value) != value):
                    raise unsupported("this initial value", form)
            case ["not", fact]:
                if atom := _ground_atom(vocabulary, vocabulary.predicates, fact):
                    false_atoms.add(atom)
            case _:
                if atom := _ground_atom(vocabulary, vocabulary.predicates, form):
                    true_atoms[atom] = None
    if not false_atoms.isdisjoint(true_atoms):
        raise Unsupported("an atom that :init makes both true and false")
    _refuse_misspelt_facts(vocabulary, forms, {*true_atoms, *false_atoms, *values})
    values.setdefault(_TOTAL_COST, 0)
    return true_atoms, values


def _refuse_misspelt_facts(vocabulary: Vocabulary, forms: list[Form], given: set[Atom]) -> None:
    """Raise Unsupported if a fact has an undeclared name, and a similar declared name lacks that fact.

    A proof should not rest on a typing slip. Any other fact with an undeclared name is only left out.
    """
    symbols = {*vocabulary.predicates, *vocabulary.functions}
    similar_symbols = cache(partial(similar_names, declared=symbols))
    similar_objects = cache(partial(similar_names, declared=vocabulary.objects))
    for form in forms:
        inner = form[1] if form[0] in ("=", "not") and len(form) > 1 else form
        name, *arguments = [inner] if isinstance(inner, str) else map(str, inner)
        options = [[name] if name in symbols else similar_symbols(name)]
        options += [[word] if word in vocabulary.objects else similar_objects(word) for word in arguments]
        is_stray = name not in symbols or not vocabulary.objects.keys() >= set(arguments)
        if is_stray and (name.startswith(":") or not all(meant in given for meant in product(*options))):
            raise unsupported("a fact with an undeclared name that may be misspelt", form)


def _ground_atom(vocabulary: Vocabulary, arities: dict[str, int], form: Form) -> Atom | None:
    """Return an atom or fluent of ``:init``, or None if it has an undeclared name and is left out."""
    if isinstance(form, str) or not form or not all(isinstance(word, str) for word in form):
        raise unsupported("this part of :init", form)
    if form[0] not in arities or any(word not in vocabulary.objects for word in form[1:]):
        name, *arguments = map(str, form)
        is_misused = name in (*vocabulary.predicates, *vocabulary.functions) and arities.get(name) != len(
            arguments
        )
        if is_misused or any(word.startswith("?") or as_number(word) is not None for word in arguments):
            raise unsupported("this part of :init", form)
        return None
    return vocabulary.atom(form, arities, {})


def _constraint(vocabulary: Vocabulary, form: Form, scope: Scope, kind: list[str]) -> Formula:
    """Return what a constraint asks for ``always``, or ``at end``, as ``kind`` says."""
    match form:
        case ["and", *parts]:
            return junction(True, [_constraint(vocabulary, part, scope, kind) for part in parts])
        case ["forall", variables, body]:
            parameters, inside = vocabulary.parameters(variables, scope)
            return junction(True, [_constraint(vocabulary, body, inside, kind)], parameters)
        case ["always", condition] | ["at", "end", condition]:
            return vocabulary.condition(condition, scope) if form[:-1] == kind else junction(True, [])
    raise unsupported("this constraint", form)


def _metric(vocabulary: Vocabulary, body: list[Form]) -> Expression:
    """Return the expression to minimise."""
    match body:
        case ["minimize", form] | [["minimize", form]]:
            return vocabulary.expression(form, {}, in_metric=True)
        case ["maximize", form] | [["maximize", form]]:
            return Operation("-", 0, vocabulary.expression(form, {}, in_metric=True))
    raise unsupported("this metric", body)
