"""Runs the manual: each page's ``python`` blocks, and the ``$ boxplan`` lines of its ``console`` blocks.

A page runs from top to bottom in an empty folder, and its Python blocks share their variables. A command
may end in an error only if the page shows one, and must print the lines that the page shows, in that order.
In these, ``...`` stands for any text. Which engine wins a race may vary, so its name and its reason may too.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from boxplan.scripts.command_line import BAD_INPUT, EXIT_CODES
from boxplan.scripts.main import COMMANDS, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
VERDICT = re.compile(rf"^({'|'.join(EXIT_CODES)})\b", re.MULTILINE)


def text_of(page):
    return page.read_text(encoding="utf-8")


def pattern_of(shown_line):
    line = re.sub(r"^(optimal:|engine) .*", r"\1 ...", " ".join(shown_line.split()))
    return ".*".join(map(re.escape, line.split("...")))


def missing_lines(shown, printed):
    rest = (" ".join(line.split()) for line in printed.splitlines())
    wanted = [line for line in shown.splitlines() if line.strip() not in ("", "...")]
    return [line for line in wanted if not any(re.fullmatch(pattern_of(line), each) for each in rest)]


def test_an_output_that_differs_from_the_page_is_noticed():
    assert missing_lines("a ... c\n...\nd", "a b  c\nx\nd") == []
    assert missing_lines("written: 115 rows", "written: 99 rows") == ["written: 115 rows"]


def run_command(command, shown):
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "timeout": 300}
    done = subprocess.run(command, shell=True, env={**os.environ, "PATH": path}, **options)
    printed = done.stdout
    assert "Traceback" not in printed, command
    allowed = {BAD_INPUT} if "error" in VERDICT.findall(shown) else set(EXIT_CODES.values()) - {BAD_INPUT}
    assert done.returncode in allowed, f"{command}\n{printed}"
    assert missing_lines(shown, printed) == [], f"{command}\n{printed}"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(text_of(page))], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variables = {"__name__": "__main__"}
    for block in BLOCK.finditer(text := text_of(page)):
        language, body = block.groups()
        if language == "python":
            lines_before = "\n" * text.count("\n", 0, block.start(2))
            exec(compile(lines_before + body, page, "exec"), variables)
        else:
            for command, shown in COMMAND.findall(body):
                run_command(command, shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text_of(page), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_the_reference_has_every_option(name, capsys):
    main([name, "--help"])
    options = set(re.findall(r"--[a-z][a-z0-9-]+", capsys.readouterr().out.partition("\n\n")[0]))
    common_part, *sections = re.split(
        r"^## (?=`)", text_of(ROOT / "docs" / "commands.md"), flags=re.MULTILINE
    )
    (section,) = [section for section in sections if section.startswith(f"`{name}`")]
    assert options - set(re.findall(r"--[a-z][a-z0-9-]+", common_part + section)) == set()
