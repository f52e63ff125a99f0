"""Sets up .venv if it is missing or out of date, which is the only step that needs a network.

python quickstart.py [OPTION...]       then runs `hivcal run ehe`
python quickstart.py test [OPTION...]  then runs the tests
python quickstart.py setup             stops there, with the developers' tools installed
"""

# An older Python must get as far as the message about its version.
from __future__ import annotations

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
OLDEST_PYTHON = (3, 12)
ON_WINDOWS = os.name == "nt"
PYTEST = ["-m", "pytest", "--numprocesses", "2", "--dist", "loadgroup", "--no-loadscope-reorder"]


def program(name: str) -> Path:
    return VENV / "Scripts" / f"{name}.exe" if ON_WINDOWS else VENV / "bin" / name


def install(kind: str, target: str) -> None:
    sources = (ROOT / name for name in ("pyproject.toml", "setup.py", "constraints.txt"))
    wanted = hashlib.sha256(b"".join(file.read_bytes() for file in sources)).hexdigest()
    stamp = VENV / f"installed-{kind}"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    if not program("pip").exists():
        if sys.version_info < OLDEST_PYTHON:
            sys.exit("hivcal needs Python 3.12 or later. Install it, and run this again with it.")
        venv.create(VENV, clear=True, symlinks=not ON_WINDOWS, with_pip=True)
    print("Installing hivcal into .venv, which takes a minute or two.", file=sys.stderr)
    options = ["--quiet", "--constraint", "constraints.txt", "--editable", target]
    if status := subprocess.call([program("python"), "-m", "pip", "install", *options]):
        sys.exit(status)
    # Every install includes the base one.
    for name in (kind, "base"):
        (VENV / f"installed-{name}").write_text(wanted)


def hand_over(name: str, arguments: list[str]) -> None:
    line = [str(program(name)), *arguments]
    if not ON_WINDOWS:
        os.execv(line[0], line)
    # There, exec would give the prompt back at once. Ctrl+C is the program's to answer.
    signal.signal(signal.SIGINT, lambda *_: None)
    sys.exit(subprocess.call(line))


def main(arguments: list[str]) -> None:
    os.chdir(ROOT)
    if arguments[:1] == ["setup"]:
        install("dev", ".[dev]")
    elif arguments[:1] == ["test"]:
        install("dev", ".[dev]")
        hand_over("python", [*PYTEST, *arguments[1:]])
    else:
        install("base", ".")
        hand_over("hivcal", ["run", "ehe", *arguments])


if __name__ == "__main__":
    main(sys.argv[1:])
