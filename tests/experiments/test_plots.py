import json
import math
from importlib.resources import files
from xml.etree import ElementTree

import pytest

from boxplan.experiments.plots import plot_coverage, plot_narrowing, plot_plan
from boxplan.scripts.main import main
from boxplan.tasks import parse_task
from boxplan.tasks.bounds.interval import UNBOUNDED, Interval
from boxplan.tasks.linear import TRUE
from boxplan.tasks.task import Task, Variable

pytest.importorskip("matplotlib")
pytestmark = pytest.mark.filterwarnings("error::UserWarning:boxplan", "error::RuntimeWarning")

TASK = [
    str(files("boxplan.tasks") / "examples" / "pickup" / name) for name in ("domain.pddl", "example.pddl")
]


def texts(path):
    return [element.text for element in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def task_with(*names, initial=0):
    return Task("task", tuple(Variable(name, False, initial) for name in names), (), TRUE)


def test_each_fluent_of_the_example_has_a_panel_with_its_box(tmp_path):
    plan = str(tmp_path / "plan.txt")
    for command, *options in (["bounds"], ["solve", "--plan", plan], ["validate", plan]):
        picture = tmp_path / f"{command}.svg"
        assert main([command, *TASK, *options, "--plot", str(picture)]) == 0
        assert {"(carried)  [0, 1]", "(loaded)  [0, 2]"} <= set(texts(picture))


@pytest.mark.parametrize(("suffix", "signature"), [("png", b"\x89PNG"), ("PDF", b"%PDF")])
def test_the_suffix_picks_the_format(suffix, signature, tmp_path):
    plot_coverage({"idle": []}, 10, 3, tmp_path / f"plot.{suffix}")
    assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(signature)


def test_an_unknown_format_is_refused(tmp_path, capsys):
    assert main(["bounds", *TASK, "--plot", str(tmp_path / "plot.doc"), "--json"]) == 2
    assert ".png" in json.loads(capsys.readouterr().out)["message"]
    assert list(tmp_path.iterdir()) == []


def test_names_stay_text(tmp_path):
    plot_plan(task_with(r"($\bad$ <b> 水)"), [UNBOUNDED], [], tmp_path / "plan.svg")
    assert r"($\bad$ <b> 水)  (-∞, ∞)" in texts(tmp_path / "plan.svg")
    plot_coverage({"_hidden": [0.5, 2], "$x$": [1]}, 10, 3, tmp_path / "coverage.svg")
    assert {"_hidden (2)", "$x$ (1)"} <= set(texts(tmp_path / "coverage.svg"))


def test_of_many_fluents_those_that_narrow_are_shown(tmp_path):
    task = task_with(*[f"(x{number})" for number in range(40)])
    plot_narrowing(task, [[UNBOUNDED] * 40, [UNBOUNDED] * 39 + [Interval(0, 5)]], tmp_path / "plot.svg")
    assert {"(x39)  [0, 5]", "task: boxes by iteration (12 of 40 fluents)"} <= set(
        texts(tmp_path / "plot.svg")
    )


@pytest.fixture
def figures(monkeypatch):
    """The figures that are saved, as they were laid out."""
    from matplotlib.figure import Figure

    saved, save = [], Figure.savefig

    def keep(figure, *arguments, **options):
        save(figure, *arguments, **options)
        figure.draw_without_rendering()  # again, at its own resolution
        saved.append(figure)

    monkeypatch.setattr(Figure, "savefig", keep)
    return saved


def test_long_names_stay_apart_and_within_their_panels(figures, tmp_path):
    names = [f"(stock {'W' * 80} {number})" for number in range(3)]
    plot_plan(task_with(*names), [Interval(-12345678, 12345678)] * 3, [], tmp_path / "plan.png")
    left, middle, _ = titles = [axes.title for axes in figures[0].axes]
    assert len({title.get_text() for title in titles}) == 3
    assert 0 < left.get_window_extent().x0 < left.get_window_extent().x1 < middle.get_window_extent().x0


def test_a_long_legend_leaves_room_for_the_curves(figures, tmp_path):
    plot_coverage({"long-" * 30: [0.5], "short": [1]}, 10, 3, tmp_path / "coverage.png")
    assert figures[0].axes[0].get_position().width * figures[0].get_figwidth() > 5


def test_a_distant_bound_does_not_flatten_the_plan(figures, tmp_path):
    task = parse_task(
        "(define (domain d) (:functions (x)) (:action up :effect (increase (x) 1)))",
        "(define (problem p) (:domain d) (:init (= (x) 0)) (:goal (>= (x) 2)))",
    )
    plot_plan(task, [Interval(-5, 10**6)], ["(up)", "(up)"], tmp_path / "plan.svg")
    bottom, top = figures[0].axes[0].get_ylim()
    assert bottom < -5 and 2 < top < 5
    assert "(x)  [-5, 1000000]" in texts(tmp_path / "plan.svg")


def test_numbers_beyond_floats_and_tasks_without_fluents_are_drawn(tmp_path):
    plot_plan(task_with("(x)", initial=10**400), [Interval(10**400, math.inf)], [], tmp_path / "huge.svg")
    assert "(x)  [1e+400, ∞)" in texts(tmp_path / "huge.svg")
    plot_narrowing(task_with(), [[]], tmp_path / "empty.svg")
    assert texts(tmp_path / "empty.svg") == ["The task has no fluents"]
