"""What all commands share: the dispatcher, errors, exit codes and the terminal."""

import json
import os
import subprocess
import sys
from fractions import Fraction
from importlib.metadata import version

import pytest
from support.folders import ROOT

from boxplan.scripts import command_line
from boxplan.scripts.main import COMMANDS, main
from boxplan.tasks.inputs.errors import InputError

TASK = [str(ROOT / "tasks" / "examples" / "pickup" / name) for name in ("domain.pddl", "example.pddl")]


def python(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.run([sys.executable, *map(str, arguments)], text=True, **options)


def error_of(arguments, capsys):
    assert main([*arguments, "--json"]) == 2
    answer = json.loads(capsys.readouterr().out)
    assert answer["status"] == "error"
    return answer["message"]


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"boxplan {version('boxplan')}\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_each_script_runs_by_its_path_and_has_examples(name, tmp_path, capsys):
    shown = python(ROOT / "scripts" / f"{name.replace('-', '_')}.py", "--help", cwd=tmp_path)
    assert shown.returncode == 0
    assert f"\n  boxplan {name} " in shown.stdout.partition("examples:")[2]
    assert main(["help", name]) == 0
    assert capsys.readouterr().out.split() == shown.stdout.split()


def test_a_script_says_how_to_install_the_package():
    refused = python("-S", ROOT / "scripts" / "encode.py", "--help")  # -S hides every installed package
    assert refused.returncode == 2
    assert "pip install -e" in refused.stderr
    assert "Traceback" not in refused.stderr


@pytest.mark.parametrize(
    ("arguments", "mention"),
    [
        (["slove"], "Did you mean `solve`?"),
        ([], "a command must come first"),
        (["solve"], "DOMAIN"),
        (["solve", *TASK, "--fast"], "--fast"),
        (["solve", "absent.pddl", TASK[1]], "absent.pddl"),
        *[(["solve", *TASK, f"--time-limit={bad}"], repr(bad)) for bad in ("nan", "inf", "-1", "0", "soon")],
        *[(["solve", *TASK, f"--jobs={bad}"], repr(bad)) for bad in ("0", "-2", "1.5", "9" * 5000)],
        (["solve", *TASK, "--memory-limit=4GB"], "'4GB'"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_bad_usage_is_one_json_object(arguments, mention, capsys):
    assert mention in error_of(arguments, capsys)


def test_errors_for_people_go_to_standard_error(capsys):
    assert main(["solve"]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err[:7]) == ("", "error: ")


@pytest.mark.parametrize(("name", "code"), [("prove", 0), ("bounds", 0), ("solve", 1)])
def test_unsolvable_is_a_yes_or_a_no_by_the_question(name, code):
    assert (
        command_line.run(
            command_line.command_parser(name, ""), lambda _: command_line.Report("unsolvable"), []
        )
        == code
    )


@pytest.mark.parametrize("stop", [KeyboardInterrupt, MemoryError])
def test_a_command_that_is_cut_short_answers_unknown(stop, capsys):
    def command(_):
        raise stop

    assert command_line.run(command_line.command_parser("bounds", ""), command, ["--json"]) == 3
    assert json.loads(capsys.readouterr().out)["status"] == "unknown"


def test_numbers_are_exact_strings():
    values = [49, Fraction(21, 10), float("inf"), None]
    assert [command_line.number(value) for value in values] == ["49", "21/10", None, None]


def test_an_output_never_replaces_an_input(tmp_path):
    given, link, new = tmp_path / "given", tmp_path / "link", tmp_path / "new"
    given.write_text("")
    link.symlink_to(given)
    command_line.check_outputs([new, None], [given, None])
    for outputs in ([link], [new, new], [tmp_path], [new / "deeper"]):
        with pytest.raises(InputError):
            command_line.check_outputs(outputs, [given])


def test_a_missing_extra_names_a_command_that_installs_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    message = error_of(["solve", *TASK, "--plot", str(tmp_path / "plan.png")], capsys)
    assert "`plot` extra" in message
    assert sys.executable in message
    assert message.endswith(" matplotlib")


def test_an_ascii_terminal_is_no_error():
    shown = python(
        "-m", "boxplan.scripts.main", "bounds", *TASK, env={**os.environ, "PYTHONIOENCODING": "ascii"}
    )
    assert (shown.returncode, shown.stderr) == (0, "")
    assert "(carried)" in shown.stdout


@pytest.mark.parametrize(
    "arguments", [["--help"], ["solve", "--help"], ["bounds", *TASK], ["bounds", *TASK, "--json"]]
)
def test_a_closed_pipe_is_no_error(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    shown = python("-m", "boxplan.scripts.main", *arguments, stdout=writer)
    os.close(writer)
    assert (shown.returncode, shown.stderr) == (0, "")
