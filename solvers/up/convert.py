"""Turns a unified-planning problem into a task, by way of PDDL, so that one grounder serves both."""

from fractions import Fraction
from typing import Any

from unified_planning.model import ProblemKind
from unified_planning.model.problem_kind_versioning import LATEST_PROBLEM_KIND_VERSION
from unified_planning.plans import ActionInstance, PlanKind, SequentialPlan, TimeTriggeredPlan

from ...tasks.inputs.errors import InputError
from ...tasks.pddl import parse_task
from ...tasks.task import Plan, Task
from ...tasks.temporal.plans.lines import TimedStep, parse_step
from ..explanations.lifted import without_files
from . import durative
from .writing import Writer

_FEATURES = """
    ACTION_BASED SIMPLE_NUMERIC_PLANNING GENERAL_NUMERIC_PLANNING FLAT_TYPING HIERARCHICAL_TYPING
    INT_FLUENTS REAL_FLUENTS BOUNDED_TYPES UNDEFINED_INITIAL_NUMERIC STATE_INVARIANTS
    NEGATIVE_CONDITIONS DISJUNCTIVE_CONDITIONS EQUALITIES EXISTENTIAL_CONDITIONS UNIVERSAL_CONDITIONS
    CONDITIONAL_EFFECTS FORALL_EFFECTS INCREASE_EFFECTS DECREASE_EFFECTS
    STATIC_FLUENTS_IN_BOOLEAN_ASSIGNMENTS FLUENTS_IN_BOOLEAN_ASSIGNMENTS
    STATIC_FLUENTS_IN_NUMERIC_ASSIGNMENTS FLUENTS_IN_NUMERIC_ASSIGNMENTS
    ACTIONS_COST FINAL_VALUE PLAN_LENGTH STATIC_FLUENTS_IN_ACTIONS_COST FLUENTS_IN_ACTIONS_COST
    INT_NUMBERS_IN_ACTIONS_COST REAL_NUMBERS_IN_ACTIONS_COST
    OBJECT_FLUENTS STATIC_FLUENTS_IN_OBJECT_ASSIGNMENTS FLUENTS_IN_OBJECT_ASSIGNMENTS
    UNDEFINED_INITIAL_SYMBOLIC
    BOOL_FLUENT_PARAMETERS BOUNDED_INT_FLUENT_PARAMETERS BOOL_ACTION_PARAMETERS BOUNDED_INT_ACTION_PARAMETERS
    TRAJECTORY_CONSTRAINTS OVERSUBSCRIPTION INT_NUMBERS_IN_OVERSUBSCRIPTION REAL_NUMBERS_IN_OVERSUBSCRIPTION
"""


def supported_kind() -> ProblemKind:
    """Return the features of problems that can be converted."""
    return ProblemKind([*_FEATURES.split(), *durative.FEATURES.split()], version=LATEST_PROBLEM_KIND_VERSION)


def to_task(problem: Any) -> Task:
    """Return the ground task. Raise InputError, naming the feature, if the problem is not supported."""
    return Conversion(problem).task


class Conversion:
    """A problem's task, with the translation of plans between the two."""

    def __init__(self, problem: Any) -> None:
        if unsupported := problem.kind.features - supported_kind().features:
            raise InputError(f"{problem.name}: boxplan does not support {', '.join(sorted(unsupported))}")
        if len(problem.quality_metrics) > 1:
            raise InputError(f"{problem.name}: boxplan supports one quality metric, not several")
        self._problem = problem
        is_timed = not problem.kind.features.isdisjoint(durative.FEATURES.split())
        self._writer = durative.TimedWriter(problem) if is_timed else Writer(problem)
        try:
            texts = self._writer.texts()
        except RecursionError:
            raise InputError(f"{problem.name}: an expression is nested too deeply") from None
        self.task = without_files(parse_task(*texts, epsilon=problem.epsilon))

    def to_steps(self, plan: Any) -> Plan:
        """Return the library's plan as the steps that ``validate`` takes."""
        if (plan.kind == PlanKind.TIME_TRIGGERED_PLAN) != bool(self.task.timed):
            wanted = "a time-triggered" if self.task.timed else "a sequential"
            raise InputError(f"this problem needs {wanted} plan")
        if not self.task.timed:
            return tuple(self._writer.step(instance) for instance in plan.actions)
        return tuple(
            TimedStep(time, tuple(self._writer.step(instance)[1:-1].split()), duration).line()
            for time, instance, duration in plan.timed_actions
        )

    def to_plan(self, steps: Plan) -> Any:
        """Return the steps as the library's plan, over the user's own actions and objects."""
        actions = {self._writer.name("action", action.name): action for action in self._problem.actions}
        objects = {self._writer.name("object", thing.name): thing for thing in self._problem.all_objects}
        objects |= {name: number for number, name in self._writer.integers.items()}

        def instance(call: str) -> Any:
            name, *words = call[1:-1].split()
            arguments = [
                bool(objects[word]) if parameter.type.is_bool_type() else objects[word]
                for word, parameter in zip(words, actions[name].parameters, strict=True)
            ]
            return ActionInstance(actions[name], arguments)

        if not self.task.timed:
            return SequentialPlan(list(map(instance, steps)), self._problem.environment)
        timed = [
            (
                Fraction(step.time),
                instance(step.call),
                None if step.duration is None else Fraction(step.duration),
            )
            for step in filter(None, map(parse_step, steps))
        ]
        return TimeTriggeredPlan(timed, self._problem.environment)
