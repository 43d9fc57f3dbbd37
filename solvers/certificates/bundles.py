"""Writes a folder in which anyone can check a certificate without boxplan, for a paper's supplement."""

import os
import shutil
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

from ...tasks.inputs.errors import InputError
from .. import checker

_ENTRIES = {"domain.pddl", "problem.pddl", "certificate.json", "check.py", "README.md", "checker"}
_SCRIPT = '''\
"""Checks certificate.json against domain.pddl and problem.pddl. It exits with 0 only if that is accepted."""

import sys
from pathlib import Path

sys.dont_write_bytecode = True
FOLDER = Path(__file__).resolve().parent
sys.path.insert(0, str(FOLDER))

from checker.command import main

sys.exit(main(FOLDER, {options}))
'''
_README = """\
# A certificate and its checker

The claim, about `domain.pddl` and `problem.pddl`: **{statement}**.{reading}

To check it you need Python 3.11 or later, and Z3. NumPy is optional, and makes large tables much faster.

```sh
pip install z3-solver numpy
python check.py
```

It prints `accepted` and the claim, and exits with 0, only if the certificate proves the claim.
The exit code is 1 if the certificate is rejected, 2 for bad input, and 3 without an answer.

- `certificate.json` has the claim and its proof, and the plan if there is one. It need not be trusted.
- `check.py` and `checker/` are all that is trusted, besides Python, Z3 and NumPy. The checker reads and
  grounds the PDDL itself, and imports nothing of the planner. `checker/__init__.py` says where to start.

If you got this folder from someone else, read that code, or compare `checker/` with `solvers/checker/` in a
release of boxplan. See also that the folder has no other Python file, which would be found before a library.

`python check.py --no-accelerations` uses neither `checker/accelerations/` nor NumPy, and is slower.
`--solver cvc5` asks cvc5 in place of Z3 (`pip install cvc5`). `--smtlib FILE` writes the obligations for any
solver.

The checker is part of boxplan, and is under the MIT licence.
{licence}"""


def check_bundle_folder(folder: Path) -> None:
    """Raise InputError unless a bundle can be written there, in place of nothing but an older bundle."""
    if not folder.absolute().parent.is_dir():
        raise InputError(f"{folder}: the folder {folder.parent} does not exist")
    if folder.exists():
        if not folder.is_dir():
            raise InputError(f"{folder}: is a file; name a folder for the bundle")
        entries = {entry.name for entry in folder.iterdir()}
        is_bundle = entries == _ENTRIES and (folder / "checker" / "command.py").is_file()
        if entries and not is_bundle:
            raise InputError(f"{folder}: is not empty; name a new folder for the bundle")


def _licence() -> str:
    """Return the text of boxplan's licence as a further paragraph, or nothing if it is not installed."""
    try:
        text = distribution("boxplan").read_text("licenses/LICENSE")
    except PackageNotFoundError:
        return ""
    return f"\n```text\n{text}```\n" if text else ""


def write_bundle(
    folder: Path, domain: bytes, problem: bytes, certificate: bytes, statement: str, undefined_is_zero: bool
) -> None:
    """Write the bundle beside the folder, and then move it into place."""
    folder = folder.resolve()
    draft = folder.with_name(f".{folder.name[:40]}.{os.urandom(6).hex()}.part")
    try:
        source = Path(checker.__file__).parent
        for module in source.rglob("*.py"):
            copy = draft / "checker" / module.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(module, copy)
        (draft / "domain.pddl").write_bytes(domain)
        (draft / "problem.pddl").write_bytes(problem)
        (draft / "certificate.json").write_bytes(certificate)
        options = '["--undefined", "zero", *sys.argv[1:]]' if undefined_is_zero else "sys.argv[1:]"
        (draft / "check.py").write_text(_SCRIPT.format(options=options), encoding="utf-8")
        reading = " A fluent that has no initial value starts at 0." if undefined_is_zero else ""
        (draft / "README.md").write_text(
            _README.format(statement=statement, reading=reading, licence=_licence()), encoding="utf-8"
        )
        if folder.exists():  # it stays, since a shell may be in it
            shutil.rmtree(folder / "checker", ignore_errors=True)
            for entry in draft.iterdir():
                entry.replace(folder / entry.name)
        else:
            draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
