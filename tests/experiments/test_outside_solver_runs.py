import shutil
from fractions import Fraction

from support.folders import ROOT

from boxplan.experiments.outside_solvers import Known, judge, main, sample


def test_a_measurement_goes_on_where_it_stopped(tmp_path, capsys):
    shutil.copytree(ROOT / "tasks/examples/pickup", tmp_path / "pickup")
    (tmp_path / "reference.csv").write_text("task,best_cost,length\npickup/example.pddl,49,7\n")
    words = [str(tmp_path / "reference.csv"), str(results := tmp_path / "results.csv"), "--questions", "scip"]
    assert main([*words, "--stop-after", "0"]) == 3 and "1 not run" in capsys.readouterr().out
    assert main(words) == main([*words, "--stop-after", "0"]) == 0
    assert "100% over 1 domains: 1 settled" in capsys.readouterr().out
    assert len(results.read_text().splitlines()) == 2


def test_samples_spread_over_each_domain():
    tasks = [Known(f"{domain}/p{n}.pddl", Fraction(n), n) for domain in "ab" for n in (5, 10, 20, 40, 80)]
    assert [known.length for known in sample(tasks, "z3", 2)] == [5, 20] * 2
    assert [known.length for known in sample(tasks, "optimal", 1)] == [20] * 2


def test_a_false_answer_is_not_counted_as_settled():
    known = Known("a/p.pddl", Fraction(5), 5)
    answers = [("optimal 6.0", "scip"), ("unsat", "z3"), ("infeasible 1e+20", "dearer"), ("Error", "scip")]
    assert [judge(answer, known, name) for answer, name in answers] == ["wrong"] * 3 + ["failed"]
