"""Finds names that are declared but never used, never changed or never read.

Whether a name is used at all is read off the text. So that check also works on files with errors, and on
whatever the reader compiles away.
"""

import re
from collections import Counter
from collections.abc import Iterator

from ...tasks.inputs.places import Place
from ...tasks.pddl.reading.vocabulary import Signature, Vocabulary
from ...tasks.pddl.syntax import (
    STEP_COUNT,
    VIOLATIONS,
    Atom,
    Fluent,
    Problem,
    fluents_in,
    simple_changes,
    value_atom,
)
from ..explanations.lifted import all_conditions, all_schemas, nodes
from ..explanations.locations import Locations
from .diagnostics import Diagnostic

_WORD = re.compile(r"\??[^\s();?,]+")
_HEAD = re.compile(r"\(\s*([^\s();?,]+)")
_PARAMETER_LIST = re.compile(r":parameters\s*\((?:[^()]|\([^()]*\))*\)", re.IGNORECASE)
_ACTIONS = (":action", ":durative-action")
_DECLARATIONS = (
    ":types",
    ":constants",
    ":predicates",
    ":functions",
    ":objects",
    ":init",
    ":requirements",
    ":domain",
)


def check_unused_names(locations: Locations, vocabulary: Vocabulary, is_whole: bool) -> Iterator[Diagnostic]:
    """Yield the predicates, functions, parameters, types and constants that nothing uses.

    The last three are checked only if the files are whole, which is to say without errors.
    """
    uses = _text_of(locations, [keyword for keyword in locations.sections if keyword not in _DECLARATIONS])
    heads, words = set(_HEAD.findall(uses)), set(_WORD.findall(uses))
    initial = set(_HEAD.findall(_text_of(locations, [":init"])))
    for kind, name, signature in _declared(vocabulary):
        is_used = name in heads or (name in words and not signature.types)  # `fuel` may stand for `(fuel)`
        if not is_used and name not in vocabulary.derived and name != "total-time":
            message = f"the {kind} {signature.spelling} is never used"
            yield Diagnostic.at(
                signature.place,
                "warning",
                "unused",
                f"{message} outside :init" if name in initial else message,
            )
    if is_whole:
        yield from _unused_parameters(locations)
        yield from _unused_types_and_constants(locations, has_problem=not vocabulary.admits_any_object)


def _text_of(locations: Locations, keywords: list[str]) -> str:
    """Return the text of all the sections with these keywords, in lower case and without comments."""
    return " ".join(text for keyword in keywords for _, text in locations.sections[keyword]).lower()


def _declared(vocabulary: Vocabulary) -> Iterator[tuple[str, str, Signature]]:
    """Yield the kind, the name and the declaration of each predicate and function."""
    for name, signature in vocabulary.predicates.items():
        yield "predicate", name, signature
    for name, signature in [*vocabulary.functions.items(), *vocabulary.object_fluents.items()]:
        yield "function", name, signature


def _unused_parameters(locations: Locations) -> Iterator[Diagnostic]:
    """Yield each parameter that its action names only where it declares it."""
    for place, text in [section for keyword in _ACTIONS for section in locations.sections[keyword]]:
        words = _WORD.findall(text)
        counts = Counter(map(str.lower, words))
        if declared := _PARAMETER_LIST.search(text):
            for word in _WORD.finditer(text, *declared.span()):
                if word[0].startswith("?") and counts[word[0].lower()] == 1:
                    own = Place(place.source, place.start + word.start(), place.start + word.end())
                    yield Diagnostic.at(
                        own, "warning", "unused", f"{words[1]} never uses its parameter {word[0]}"
                    )


def _unused_types_and_constants(locations: Locations, has_problem: bool) -> Iterator[Diagnostic]:
    """Yield the types and the constants that are named only where they are declared.

    A type also counts as used if a type above or below it is.
    """
    others = [keyword for keyword in locations.sections if keyword not in (":types", ":constants")]
    words = set(_WORD.findall(_text_of(locations, others)))
    typed = words | set(_WORD.findall(_text_of(locations, [":constants"])))
    used = [
        kind for kind in locations.ancestors if kind != "object" and (kind in typed or f"-{kind}" in typed)
    ]
    for kind, above in locations.ancestors.items():
        if kind != "object" and not any(
            other in above or kind in locations.ancestors[other] for other in used
        ):
            message = f"the type {locations.spellings[kind]} is never used"
            yield Diagnostic.at(
                locations.place((kind,), ":types"), "warning" if has_problem else "note", "unused", message
            )
    for constant, _ in locations.declarations(":constants"):
        if constant not in words:
            message = f"the constant {locations.problem.objects[str(constant)]} is never named"
            yield Diagnostic.at(locations.place((str(constant),), ":constants"), "note", "unused", message)


def check_constant_names(problem: Problem, vocabulary: Vocabulary) -> Iterator[Diagnostic]:
    """Yield the names that are read but never changed, and those that are changed but never read.

    A name that no action changes is how PDDL writes a constant, so with a problem it is reported only if
    ``:init`` says nothing of it either.
    """
    has_problem = not vocabulary.admits_any_object
    effects = [change for schema in all_schemas(problem) for change in simple_changes(schema.changes)]
    changed = {(isinstance(change, Atom), change.key[0]) for change in effects}
    read = {(True, atom.key[0]) for atom in nodes(all_conditions(problem), Atom)}
    read |= {(False, fluent.key[0]) for fluent in nodes(problem, Fluent)}
    given = {(True, key[0]) for key in problem.atoms} | {(False, key[0]) for key in problem.values}
    for kind, name, signature in _declared(vocabulary):
        item = (True, value_atom((name,), "")[0]) if signature.values else (kind == "predicate", name)
        subject = f"the {kind} {signature.spelling}"
        if item in read and item not in changed and name not in vocabulary.derived:
            if not has_problem:
                message = f"{subject} is never changed by an action, so it keeps what :init gives it"
                yield Diagnostic.at(signature.place, "note", "never-changed", message)
            elif item not in given and not (problem.undefined_is_zero and not item[0]):
                outcome = "is always false" if kind == "predicate" else "never has a value"
                message = f"{subject} is not in :init and is never changed by an action, so it {outcome}"
                yield Diagnostic.at(signature.place, "warning", "never-changed", message)
        elif has_problem and item in changed and item not in read:
            message = f"{subject} is changed, but no condition, effect or metric reads it"
            yield Diagnostic.at(signature.place, "note", "never-read", message)
    if problem.objective:
        heads = {key[0] for key in fluents_in(problem.objective.expression)}
        if not any((False, head) in changed or head in (STEP_COUNT[0], VIOLATIONS) for head in heads):
            message = "no action changes what the metric reads, so all plans are equally good"
            yield Diagnostic.at(problem.objective.place, "warning", "never-changed", message)
