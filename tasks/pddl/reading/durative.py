"""Reads durative actions (PDDL 2.1, level 3) and timed initial literals (PDDL 2.2).

Each durative action is also given an *outline*: one ordinary action with its name, its conditions and its net
effects. Outlines serve whatever speaks of the user's text, such as lint and explanations. They are not
equivalent to the durative actions, so no proof may rest on them.
"""

from collections.abc import Iterator, Mapping, Sequence

from ...numbers import Number, as_text
from ..interpreter import evaluate
from ..s_expressions import Form, Node, Word, as_form, error_at, operands, place_of, read_number
from ..syntax import (
    Atom,
    Change,
    Expression,
    Fluent,
    ForEach,
    Formula,
    Key,
    Quantified,
    Schema,
    Update,
    When,
    atoms_in,
    conjuncts_of,
    fluents_in,
    join,
    simple_changes,
)
from ..timed_syntax import DURATION, MEMORY, DurationBound, DurativeSchema, TimedChanges, Timeline
from .definitions import keyword_parts
from .formulas import FormulaReader, two_operands
from .terms import NO_SCOPE, Scope, widened
from .vocabulary import Vocabulary, as_name

START, END, OVER_ALL = "at start", "at end", "over all"
_PARTS = (":parameters", ":duration", ":condition", ":effect")
_MIRRORED = {"=": "=", "<=": ">=", ">=": "<=", "<": ">", ">": "<"}
_CONNECTIVES = ("and", "or", "not", "imply")
_QUANTIFIERS = ("forall", "exists")


def split_timed_facts(nodes: Sequence[Node]) -> tuple[list[Node], list[Form]]:
    """Return the ordinary facts of ``:init``, and those of the form ``(at TIME (...))``."""
    plain: list[Node] = []
    timed: list[Form] = []
    for node in nodes:
        if isinstance(node, Form) and node.head == "and":
            inner_plain, inner_timed = split_timed_facts(node[1:])
            plain += inner_plain
            timed += inner_timed
        elif isinstance(node, Form) and node.head == "at" and len(node) == 3 and isinstance(node[2], Form):
            timed.append(node)
        else:
            plain.append(node)
    return plain, timed


def read_timeline(
    forms: Sequence[Form], timed_facts: Sequence[Form], schemas: Mapping[str, Schema], vocabulary: Vocabulary
) -> tuple[Timeline | None, dict[str, Schema]]:
    """Return the problem's timeline, if it has time, and the ordinary ``schemas`` with the outlines added."""
    if not forms and not timed_facts:
        return None, dict(schemas)
    readers: dict[str, _ActionReader] = {}
    for form in forms:
        with vocabulary.faults.recovering():
            name = as_name(form[1] if len(form) > 1 else form, "the action")
            if name in schemas or name in readers:
                raise error_at(name, f"the action {name.shown} is defined twice")
            readers[str(name)] = _ActionReader(
                name, keyword_parts(form, _PARTS, "a durative action"), vocabulary
            )
    timed = _timed_changes(timed_facts, vocabulary)
    drafts = {name: reader.read(Fluent(DURATION)) for name, reader in readers.items()}
    snaps = [*schemas.values(), *[snap for draft in drafts.values() for snap in (draft.start, draft.end)]]
    changes = [change for snap in snaps for change in simple_changes(snap.changes)]
    changes += [change for happening in timed for change in happening.changes]
    changing = {change.key[0] for change in changes if isinstance(change, Update)}
    durative = {name: readers[name].with_constant_duration(draft, changing) for name, draft in drafts.items()}
    wanted = _wanted_literals(durative, schemas)
    outlines = {name: reader.outline(wanted) for name, reader in readers.items()}
    for happening in timed:
        label = f"at {as_text(happening.time)}"
        outlines[label] = Schema(label, (), join(True, []), happening.changes, happening.place)
    return Timeline(durative, dict(schemas), timed), {**schemas, **outlines}


class _DurationAwareReader(FormulaReader):
    """Reads ``?duration`` as the expression ``duration``, and notes whether that was ``DURATION``.

    ``own`` is the action's scope. Under a quantifier that hides a part of it, no other expression would be
    right.
    """

    def __init__(self, vocabulary: Vocabulary, duration: Expression | None, own: Scope) -> None:
        super().__init__(vocabulary)
        self._duration, self._own = duration, own
        self.reads_duration = False

    def expression(self, node: Node, scope: Scope) -> Expression:
        """Return the numeric expression, in which ``?duration`` may occur."""
        if node not in ("?duration", ["?duration"]) or "?duration" in scope:
            return super().expression(node, scope)
        if self._duration is None:
            raise error_at(node, "?duration must stand alone on one side of the duration constraint")
        is_hidden = any(scope[name] is not parameter for name, parameter in self._own.items())
        meaning = Fluent(DURATION) if is_hidden else self._duration
        self.reads_duration |= meaning == Fluent(DURATION)
        return meaning


class _ActionReader:
    """Reads one durative action, as often as there are meanings to give to ``?duration``."""

    def __init__(self, name: Word, parts: dict[str, Node], vocabulary: Vocabulary) -> None:
        self._name, self._parts, self._vocabulary = name, parts, vocabulary
        self._parameters = vocabulary.parameters(parts[":parameters"]) if ":parameters" in parts else ()
        self._scope = widened(NO_SCOPE, self._parameters)
        self._formulas = _DurationAwareReader(vocabulary, None, self._scope)
        self._memories: list[str] | None = None
        self._late_bounds: list[Node] = []
        self._bounds: tuple[DurationBound, ...] = ()
        with vocabulary.faults.recovering():
            if ":duration" not in parts:
                raise error_at(name, "the durative action has no :duration")
            self._bounds = tuple(self._duration_bounds(parts[":duration"]))

    def read(self, duration: Expression, remembers: bool = True) -> DurativeSchema:
        """Return the action. Unless it ``remembers``, an effect's conditions all count at its own time."""
        self._formulas = _DurationAwareReader(self._vocabulary, duration, self._scope)
        self._memories = [] if remembers else None
        scope, faults = self._scope, self._vocabulary.faults
        conditions: dict[str, list[Formula]] = {START: [], OVER_ALL: [], END: []}
        changes: dict[str, list[Change]] = {START: [], END: []}
        conditions[END] += faults.each(self._late_bounds, lambda node: self._formulas.formula(node, scope))
        for node in _conjoined(self._parts.get(":condition")):
            with faults.recovering():
                for moment, formula in self._conditions(node, scope):
                    conditions[moment].append(formula)
        for node in _conjoined(self._parts.get(":effect")):
            with faults.recovering():
                for moment, change in self._effects(node, scope):
                    changes[moment].append(change)
        start, end = (self._schema(conditions[moment], changes[moment]) for moment in (START, END))
        invariant, memories = join(True, conditions[OVER_ALL]), tuple(self._memories or ())
        reads_duration = self._formulas.reads_duration
        return DurativeSchema(start, invariant, end, self._bounds, memories, reads_duration)

    def with_constant_duration(self, draft: DurativeSchema, changing: set[str]) -> DurativeSchema:
        """Return the action with its duration written out if that never changes, to keep products linear."""
        for limit in self._bounds if draft.reads_duration else ():
            if limit.relation == "=" and changing.isdisjoint(key[0] for key in fluents_in(limit.value)):
                return self.read(limit.value)
        return draft

    def outline(self, wanted: set[tuple[str, bool]]) -> Schema:
        """Return the action as one step. An effect that the end undoes stays if a condition ``wanted`` it."""
        action = self.read(self._bounds[-1].value if self._bounds else 1, remembers=False)
        early = {change for change in action.start.changes if isinstance(change, Atom)}
        late = {change for change in action.end.changes if isinstance(change, Atom)}
        temporary = {atom for atom in early if _opposite(atom) in late}
        kept = {atom for atom in temporary if (atom.key[0], atom.positive) in wanted}
        reassigned = {c.key for c in action.end.changes if isinstance(c, Update) and c.assigns}
        changes = [
            change
            for change in action.start.changes
            if not (isinstance(change, Atom) and change in temporary - kept)
            and not (isinstance(change, Update) and change.key in reassigned)
        ]
        changes += [c for c in action.end.changes if not (isinstance(c, Atom) and _opposite(c) in kept)]
        later = (*conjuncts_of(action.invariant), *conjuncts_of(action.end.precondition))
        conditions = list(conjuncts_of(action.start.precondition))
        for part in later:
            if not (isinstance(part, Atom) and (part in early or part in conditions)):
                conditions.append(part)
        return self._schema(conditions, changes)

    def _schema(self, conditions: list[Formula], changes: list[Change]) -> Schema:
        """Return an ordinary action with this one's name, parameters and place."""
        name = self._name
        return Schema(name.spelling, self._parameters, join(True, conditions), tuple(changes), place_of(name))

    def _duration_bounds(self, node: Node) -> Iterator[DurationBound]:
        """Yield the constraints that count at the start. One that counts at the end is a condition there."""
        if isinstance(node, Word) and (number := read_number(node)) is not None:
            self._vocabulary.warn(node, f"reading the duration as (= ?duration {node.shown})")
            yield DurationBound("=", number)
            return
        form = as_form(node, "a duration constraint such as (= ?duration 5)")
        if not form or form.head == "and":
            for part in form[1:]:
                yield from self._duration_bounds(part)
        elif _moment(form) == START:
            yield from self._duration_bounds(form[2])
        elif _moment(form) == END:
            self._late_bounds.append(form[2])
        elif form.head in _MIRRORED and "?duration" in (sides := two_operands(form)):
            is_mirrored = sides[0] != "?duration"
            value = self._formulas.expression(sides[0 if is_mirrored else 1], self._scope)
            if self._formulas.terms.take_lookups():
                raise error_at(form, "an object fluent in a duration is not supported", "unsupported")
            yield DurationBound(_MIRRORED[form.head] if is_mirrored else str(form.head), value)
        else:
            raise error_at(form, "expected a duration constraint such as (= ?duration 5) or (<= ?duration 5)")

    def _conditions(self, node: Node, scope: Scope) -> Iterator[tuple[str, Formula]]:
        """Yield the conjuncts of a timed condition, each with the moment at which it must hold."""
        form = as_form(node, "a condition")
        if not form or form.head == "and":
            for part in form[1:]:
                yield from self._conditions(part, scope)
        elif form.head == "forall":
            declared, body = operands(form, 2)
            parameters = self._vocabulary.parameters(declared)
            for moment, inner in self._conditions(body, widened(scope, parameters)):
                yield moment, Quantified(True, parameters, inner, place_of(form))
        else:
            moments: set[str] = set()
            formula = self._formulas.formula(_without_moments(form, moments), scope)
            if len(moments) > 1:
                raise error_at(form, f"the parts of this {form.head} must all speak of the same moment")
            yield moments.pop() if moments else START, formula

    def _effects(self, node: Node, scope: Scope) -> Iterator[tuple[str, Change]]:
        """Yield the changes of a timed effect, each with its moment."""
        form = as_form(node, "an effect")
        moment = _moment(form)
        if not form or form.head == "and":
            for part in form[1:]:
                yield from self._effects(part, scope)
        elif moment in (START, END):
            yield from ((moment, change) for change in self._formulas.changes(form[2], scope))
        elif form.head == "forall":
            declared, body = operands(form, 2)
            parameters = self._vocabulary.parameters(declared)
            inner = list(self._effects(body, widened(scope, parameters)))
            for moment in (START, END):
                if changes := tuple(change for at, change in inner if at == moment):
                    yield moment, ForEach(parameters, changes, place_of(form))
        elif form.head == "when":
            yield from self._conditional_effects(form, scope)
        elif _mentions(form, "#t"):
            raise error_at(form, "continuous effects (#t) are not supported", "unsupported")
        else:
            raise error_at(form, "an effect of a durative action must be in (at start ...) or (at end ...)")

    def _conditional_effects(self, form: Form, scope: Scope) -> Iterator[tuple[str, Change]]:
        """Yield the changes of a ``when``. One that spans the action is split into two by a memory."""
        condition, effect = two_operands(form)
        tests = list(self._conditions(condition, scope))
        inner = list(self._effects(effect, scope))
        early, late = ([test for at, test in tests if at == moment] for moment in (START, END))
        first, last = (tuple(change for at, change in inner if at == moment) for moment in (START, END))
        if len(early) + len(late) < len(tests):
            raise error_at(
                condition, "over all in the condition of an effect is not supported", "unsupported"
            )
        if first and late:
            raise error_at(form, "an effect at the start cannot depend on a condition at the end")
        if first:
            yield START, When(join(True, early), first)
        if last and early and self._memories is not None:
            self._memories.append(f"{MEMORY} of {self._name} {len(self._memories)})")
            memory = Atom((self._memories[-1], *scope))
            yield START, When(join(True, early), (memory,))
            early = [memory]
        if last:
            yield END, When(join(True, [*early, *late]), last)


def _conjoined(node: Node | None) -> Sequence[Node]:
    """Return the parts of a conjunction, so that an error in one leaves the others to be read."""
    if node is None:
        return []
    return node[1:] if isinstance(node, Form) and node.head == "and" else [node]


def _moment(form: Form) -> str | None:
    """Return the time specifier that heads the form. ``(at start depot)`` is an atom, and has none."""
    if len(form) < 3 or not isinstance(form[1], Word) or not isinstance(form[2], Form):
        return None
    moment = f"{form.head} {form[1]}"
    if moment not in (START, END, OVER_ALL):
        return None
    if len(form) > 3:
        raise error_at(form, f"{moment} takes one formula, not {len(form) - 2}: is `and` missing?")
    return moment


def _without_moments(node: Node, moments: set[str]) -> Node:
    """Return the condition without its time specifiers, which go into ``moments``."""
    form = as_form(node, "a condition")
    if moment := _moment(form):
        moments.add(moment)
        return form[2]
    if form.head in _CONNECTIVES:
        return form.part([form[0], *[_without_moments(part, moments) for part in form[1:]]])
    if form.head in _QUANTIFIERS and len(form) == 3:
        return form.part([*form[:2], _without_moments(form[2], moments)])
    if form.head == "preference":
        raise error_at(form, "preferences are not supported in a task with time", "unsupported")
    raise error_at(
        form, "a condition of a durative action must be in (at start ...), (over all ...) or (at end ...)"
    )


def _mentions(node: Node, word: str) -> bool:
    """Return whether the word occurs in the node, at any depth."""
    return node == word if isinstance(node, Word) else any(_mentions(part, word) for part in node)


def _opposite(atom: Atom) -> Atom:
    return Atom(atom.key, not atom.positive)


def _wanted_literals(
    durative: Mapping[str, DurativeSchema], schemas: Mapping[str, Schema]
) -> set[tuple[str, bool]]:
    """Return the predicates, with their signs, that some action needs and does not supply for itself."""
    atoms = [atom for schema in schemas.values() for atom in atoms_in(schema.precondition)]
    for action in durative.values():
        supplied = {change for change in action.start.changes if isinstance(change, Atom)}
        later = (*atoms_in(action.invariant), *atoms_in(action.end.precondition))
        atoms += [*atoms_in(action.start.precondition), *[atom for atom in later if atom not in supplied]]
    return {(atom.key[0], atom.positive) for atom in atoms}


def _timed_changes(facts: Sequence[Form], vocabulary: Vocabulary) -> tuple[TimedChanges, ...]:
    """Return the timed facts of ``:init``, grouped by their times and in the order of those."""
    formulas = FormulaReader(vocabulary)
    groups: dict[Number, dict[tuple[type, Key], Atom | Update]] = {}
    first: dict[Number, Form] = {}

    def add(fact: Form) -> None:
        time = evaluate(formulas.expression(fact[1], NO_SCOPE), {}, {})
        if time is None or time < 0:
            raise error_at(fact[1], "expected a time: a number from 0 up")
        first.setdefault(time, fact)
        for change in _timed_literals(fact[2], formulas):
            known = groups.setdefault(time, {}).setdefault((type(change), change.key), change)
            if _new_value(known) != _new_value(change):
                raise error_at(fact, "another timed literal says the opposite at the same time")

    vocabulary.faults.each(facts, add)
    return tuple(TimedChanges(t, tuple(groups[t].values()), place_of(first[t])) for t in sorted(groups))


def _timed_literals(node: Node, formulas: FormulaReader) -> Iterator[Atom | Update]:
    """Yield the adds, deletes and assignments in what follows the time of a timed fact."""
    form = as_form(node, "a fact")
    if form.head == "and":
        for part in form[1:]:
            yield from _timed_literals(part, formulas)
    elif form.head == "=":
        fluent, written = two_operands(form)
        value = evaluate(formulas.expression(written, NO_SCOPE), {}, {})
        if value is None:
            raise error_at(form, "a timed value must be a number")
        yield Update(True, formulas.fluent(fluent, NO_SCOPE), value, ())
    elif form.head == "not":
        yield Atom(formulas.basic_atom(as_form(operands(form, 1)[0], "an atom"), NO_SCOPE), False)
    else:
        yield Atom(formulas.basic_atom(form, NO_SCOPE))


def _new_value(change: Atom | Update) -> Expression:
    """Return what a timed change makes of its fact or fluent."""
    return change.positive if isinstance(change, Atom) else change.value
