"""Slips that people and language models make in PDDL: those with one reading, and infix notation."""

from collections.abc import Callable, Iterable, Sequence

from ...inputs.places import excerpt, near_names
from ..s_expressions import Form, Node, Word, error_at

_FENCES = ("```", "~~~")
_BY_PRECEDENCE = (("or",), ("and",), ("<", "<=", "=", ">=", ">", "==", "!="), ("+", "-"), ("*", "/"))
_OPERATORS = frozenset(operator for level in _BY_PRECEDENCE for operator in level)
_LONGEST_INFIX = 200


def unfenced(top: Form, warn: Callable[[Node, str], None]) -> list[Node]:
    """Return a file's contents without Markdown code fences, and without the language named after one."""
    kept: list[Node] = []
    fence_end = None
    for node in top:
        if isinstance(node, Word) and node.startswith(_FENCES):
            warn(node, "ignoring the Markdown code fence")
            fence_end = node.end
        elif (
            isinstance(node, Form)
            or fence_end is None
            or top.source.text[fence_end : node.start].strip(" \t")
        ):
            kept.append(node)
    return kept


def meant_type(name: str, known: Iterable[str]) -> str | None:
    """Return the type that an undeclared one probably misspells. One wrong letter in three is enough."""
    spellings = list(known)
    as_long = [spelling for spelling in spellings if len(spelling) == len(name)]
    return next(iter(near_names(name, spellings, 0.75) or near_names(name, as_long, 0.66)), None)


def refuse_infix(node: Node) -> None:
    """Raise InputError, showing the prefix form, if an operator in the form stands between its operands.

    Call this on a form that could not be read, to give a better message.
    """
    if isinstance(node, Form) and len(node) < _LONGEST_INFIX and (operators := _infix_positions(node)):
        written = excerpt(_as_prefix(node), _LONGEST_INFIX)
        raise error_at(node, f"PDDL puts {node[operators[0]]} before its operands: write `{written}`")


def _infix_positions(nodes: Sequence[Node]) -> list[int]:
    """Return the positions of the operators that stand between two operands."""

    def is_operator(position: int) -> bool:
        return isinstance(nodes[position], Word) and nodes[position] in _OPERATORS

    def gives_a_type(position: int) -> bool:
        before = nodes[position - 1]
        return nodes[position] == "-" and isinstance(before, Word) and before.startswith("?")

    inner = range(1, len(nodes) - 1)
    return [
        p
        for p in inner
        if is_operator(p) and not (is_operator(p - 1) or is_operator(p + 1) or gives_a_type(p))
    ]


def _as_prefix(node: Node) -> str:
    """Return the node's text with every infix operator moved before its operands."""
    if isinstance(node, Word):
        return node.spelling
    operators = _infix_positions(node)
    chains: list[list[Node]] = []
    for position, part in enumerate(node):
        if position in operators or position - 1 in operators:
            chains[-1].append(part)
        else:
            chains.append([part])
    written = " ".join(map(_chain_as_prefix, chains))
    return written if operators and len(chains) == 1 else f"({written})"


def _chain_as_prefix(chain: list[Node]) -> str:
    """Return the prefix form of alternating operands and operators.

    The last of the operators that bind most loosely becomes the outermost.
    """
    for level in _BY_PRECEDENCE:
        for position in range(len(chain) - 2, 0, -2):
            if (operator := chain[position]) in level:
                sides = f"{_chain_as_prefix(chain[:position])} {_chain_as_prefix(chain[position + 1 :])}"
                return (
                    f"(not (= {sides}))"
                    if operator == "!="
                    else f"({'=' if operator == '==' else operator} {sides})"
                )
    return _as_prefix(chain[0])
