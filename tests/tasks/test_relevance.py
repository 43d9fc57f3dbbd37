import pytest
from support.random_tasks import optimal_cost, random_task
from support.search_tasks import small_tasks

from boxplan.tasks.linear import TRUE, Linear, Literal
from boxplan.tasks.relevance import relevant_part
from boxplan.tasks.task import Action, Effect, Task, Variable


@pytest.mark.parametrize("negative_costs", [False, True])
def test_the_relevant_part_has_the_same_optimal_cost(negative_costs):
    smaller = 0
    for task in small_tasks(random_task, 400, limit=60, negative_costs=negative_costs):
        part = relevant_part(task)
        assert optimal_cost(part) == optimal_cost(task), task.name
        smaller += len(part.variables) < len(task.variables) and len(part.actions) < len(task.actions)
    assert smaller > 30


def test_what_only_harms_is_dropped_and_what_earns_is_kept():
    x, one = Linear.of(0), Linear((), 1)
    task = Task(
        "t",
        (Variable("(x)", False, 0), Variable("(log)", False, 0), Variable("(coupon)", True, 1)),
        (
            Action("(raise)", TRUE, Effect(increments=((0, one), (1, x)), cost=one)),
            Action("(lower)", TRUE, Effect(increments=((0, -one),), cost=one)),
            Action("(redeem)", Literal(2), Effect(deletes=(2,), cost=-one)),
        ),
        x >= 3,
    )
    part = relevant_part(task)
    assert [variable.name for variable in part.variables] == ["(x)", "(coupon)"]
    assert [action.name for action in part.actions] == ["(raise)", "(redeem)"]
