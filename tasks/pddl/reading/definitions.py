"""Finds the domain and the problem in two files, and sorts their sections by keyword."""

from collections.abc import Sequence

from ...inputs.places import Source, suggestion
from ..s_expressions import Form, Node, Word, as_form, as_word, error_at, operands, read_forms
from .faults import Faults
from .slips import unfenced
from .vocabulary import as_name

_IN_BOTH = (":requirements", ":constraints", ":constraint")
ACTION_SECTIONS = (":action", ":durative-action")
_SECTIONS = {
    "domain": (*_IN_BOTH, ":types", ":constants", ":predicates", ":functions", ":derived", *ACTION_SECTIONS),
    "problem": (*_IN_BOTH, ":domain", ":objects", ":init", ":goal", ":metric", ":length"),
}
_REFUSED_SECTIONS = {
    ":process": "processes",
    ":event": "events",
    ":axiom": "the axioms of PDDL 1.2 (write :derived rules instead)",
    ":task": "hierarchical tasks",
    ":method": "hierarchical tasks",
    ":htn": "hierarchical tasks",
}
_ALL_SECTIONS = frozenset([*_SECTIONS["domain"], *_SECTIONS["problem"], *_REFUSED_SECTIONS])


class Definition:
    """A ``(define ...)`` form, with its sections by keyword. ``kind`` is ``domain`` or ``problem``."""

    def __init__(self, form: Form, faults: Faults) -> None:
        self.form = form
        title = form[1] if len(form) > 1 else form
        if form.head != "define" or not isinstance(title, Form) or title.head not in _SECTIONS:
            raise error_at(form, "expected (define (domain NAME) ...) or (define (problem NAME) ...)")
        self.kind = title.head
        self.name = as_name(operands(title, 1)[0], f"the {self.kind}")
        self._sections: dict[str, list[Form]] = {keyword: [] for keyword in _SECTIONS[self.kind]}
        sections = faults.each(form[2:], lambda node: as_form(node, "a section"))
        for section in sections:
            sections += _take_out_inner_sections(section, faults)
            with faults.recovering():
                self._add(section)

    def _add(self, section: Form) -> None:
        """File the section under its keyword, or raise InputError if that is unknown or not supported."""
        if section.head in self._sections:
            self._sections[section.head].append(section)
        elif section.head in _REFUSED_SECTIONS:
            raise error_at(section, f"{_REFUSED_SECTIONS[section.head]} are not supported", "unsupported")
        else:
            hint = suggestion(section.head, self._sections)
            raise error_at(section, f"a {self.kind} has no such section{hint}")

    def all(self, keyword: str) -> list[Form]:
        """Return the sections with this keyword."""
        return self._sections[keyword]

    def contents(self, keyword: str) -> list[Node]:
        """Return what stands in the sections with this keyword, as one list."""
        return [node for section in self.all(keyword) for node in section[1:]]

    def only(self, keyword: str) -> Form | None:
        """Return the section with this keyword, if there is one. Two are an error."""
        sections = self.all(keyword)
        if len(sections) > 1:
            raise error_at(sections[1], f"{keyword} is given twice")
        return sections[0] if sections else None


def _take_out_inner_sections(section: Form, faults: Faults) -> list[Form]:
    """Report each section that stands inside this one as an error, remove it, and return those removed."""
    removed = []
    forms = [section]
    for form in forms:
        inner = [node for node in form if isinstance(node, Form)]
        misplaced = [node for node in inner if node.head in _ALL_SECTIONS]
        for node in misplaced:
            complaint = (
                f"{node.head} stands inside {section.head}: a closing parenthesis before it is missing"
            )
            faults.error(error_at(node, complaint))
            form.remove(node)
        removed += misplaced
        forms += [node for node in inner if node.head not in _ALL_SECTIONS]
    return removed


def read_definitions(source: Source, faults: Faults) -> dict[str, Definition]:
    """Return the definitions in a file by their kind. A file may have both a domain and a problem."""
    top = read_forms(source, faults.warn)
    found: dict[str, Definition] = {}
    for node in unfenced(top, faults.warn):
        if isinstance(node, Form) and node.head == "in-package":
            continue
        if found and (isinstance(node, Word) or node.head != "define"):
            complaint = "text after the end of (define ...): is there a closing parenthesis too many?"
            raise error_at(node, complaint)
        definition = Definition(as_form(node, "(define ...)"), faults)
        if found.setdefault(definition.kind, definition) is not definition:
            raise error_at(node, f"the file defines a second {definition.kind}")
    if not found:
        raise error_at(top, "the file is empty: expected (define ...)")
    return found


def domain_and_problem(first: Source, second: Source, faults: Faults) -> tuple[Definition, Definition]:
    """Return the domain and the problem of two files, which may come in either order."""
    one, other = read_definitions(first, faults), read_definitions(second, faults)
    if "domain" in one and "problem" in other:
        return one["domain"], other["problem"]
    if "domain" in other and "problem" in one:
        complaint = "the problem was given before the domain; reading them the other way"
        faults.warn(one["problem"].form[1], complaint)
        return other["domain"], one["problem"]
    if "domain" in one:
        raise error_at(other["domain"].form, "expected a problem, but both files define a domain")
    raise error_at(one["problem"].form, "expected a domain, but both files define a problem")


def keyword_parts(form: Form, keywords: Sequence[str], owner: str) -> dict[str, Node]:
    """Return what follows each keyword in a form such as ``(:action NAME :parameters (...) :effect ...)``."""
    parts: dict[str, Node] = {}
    for position in range(2, len(form), 2):
        keyword = as_word(form[position], "one of " + ", ".join(keywords))
        if keyword not in keywords:
            raise error_at(keyword, f"{owner} has no such part{suggestion(keyword, keywords)}")
        if keyword in parts:
            raise error_at(keyword, f"{keyword} is given twice")
        if position + 1 == len(form):
            raise error_at(keyword, f"nothing follows {keyword}")
        parts[keyword] = form[position + 1]
    return parts
