"""Finds the ground actions that may apply, and the atoms and fluents that may change.

At first nothing is a variable. Each action whose precondition is not then false makes variables of what it
might change. Whenever something becomes a variable, every action that took it for constant is made again, and
the actions that require a new atom are looked for. This ends when nothing more becomes a variable.

Soundness. By induction along a path, all that is not a variable keeps its initial value. Given that, an
action that applies has been found, since each atom that it requires is true at first or a variable; its
instance is exact, since it was made after the last change to what it assumed; and all that it changes is a
variable. Rules are treated like actions, so a derived atom that is not a variable is never true.
"""

from collections import defaultdict, deque

from ..failures import Clock, Unsupported
from .conditions import Instantiator, Key
from .effects import Instance, instantiate
from .joins import Binding, unified
from .syntax import Atom, Problem, required_atoms

Call = tuple[int, tuple[str, ...]]
"""The position of a schema, and the objects of its parameters."""
_MOST_CALLS = 1_000_000
"""More would fill the memory."""


class Reachability:
    """``instances`` has the ground actions and rules that may apply. ``schemas`` has the actions first."""

    def __init__(self, problem: Problem, instantiator: Instantiator, clock: Clock) -> None:
        self.schemas = (*problem.actions, *problem.rules)
        self.instances: dict[Call, Instance] = {}
        self._instantiator, self._clock = instantiator, clock
        self._required = [required_atoms(schema.precondition) for schema in self.schemas]
        self._requirers: dict[str, list[tuple[int, Atom]]] = defaultdict(list)
        self._assumers: dict[Key, list[Call]] = defaultdict(list)
        self._found: set[Call] = set()
        self._queue: deque[Call] = deque()
        self._queued: set[Call] = set()
        for position, patterns in enumerate(self._required):
            for pattern in patterns:
                self._requirers[pattern[0]].append((position, pattern))
            self._find_calls(position, {})

    def run(self) -> None:
        """Make instances until they are all up to date."""
        instantiator = self._instantiator
        while self._queue:
            self._clock.check("grounding")
            call = self._queue.popleft()
            self._queued.remove(call)
            schema = self.schemas[call[0]]
            instantiator.assumed.clear()
            instance = instantiate(instantiator, schema, dict(zip(schema.parameters, call[1], strict=True)))
            for key in instantiator.assumed:
                self._assumers[key].append(call)
            if instance is None:
                self.instances.pop(call, None)
            else:
                self.instances[call] = instance
                for key in instance.changed(instantiator):
                    self.make_variable(key)

    def make_variable(self, key: Key) -> None:
        """Let the key be a variable, and queue the calls on which that has a bearing."""
        instantiator = self._instantiator
        if key in instantiator.variables:
            return
        instantiator.variables[key] = len(instantiator.variables)
        for call in self._assumers.pop(key, ()):
            self._enqueue(call)
        kind, atom = key
        if kind == "proposition" and not instantiator.initial(key):
            instantiator.possible.add(atom)
            for position, pattern in self._requirers[atom[0]]:
                binding = unified(pattern, atom, self.schemas[position].parameters, {})
                if binding is not None:
                    self._find_calls(position, binding)

    def _find_calls(self, position: int, binding: Binding) -> None:
        """Queue the new calls of a schema that extend the binding, and whose required atoms are possible."""
        parameters = self.schemas[position].parameters
        for full in self._instantiator.possible.bindings(parameters, self._required[position], binding):
            call = position, tuple([full[variable] for variable in parameters])
            if call not in self._found:
                if len(self._found) >= _MOST_CALLS:
                    raise Unsupported("a task that is so large to ground")
                self._found.add(call)
                self._enqueue(call)

    def _enqueue(self, call: Call) -> None:
        """Queue the call for an instance to be made, unless it is waiting already."""
        if call not in self._queued:
            self._queued.add(call)
            self._queue.append(call)
