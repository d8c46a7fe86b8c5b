"""Sets lexisflow up in .venv, with nothing but Python, and then runs it.

python3 start.py demo     any lexisflow command
python3 start.py test     the tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")


def set_up(extra: str) -> None:
    """Installs again only when the dependencies have changed, so that later runs need no network."""
    mark = VENV / f"installed-{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if mark.exists() and mark.read_text() == wanted:
        return
    print(f"Installing lexisflow in {VENV}. This takes a minute or two, once.", flush=True)
    if not any(PROGRAMS.glob("pip*")) and subprocess.call([sys.executable, "-m", "venv", str(VENV)]):
        sys.exit("Python could not make a virtual environment. On Debian or Ubuntu, install python3-venv.")
    install = [str(PROGRAMS / "python"), "-m", "pip", "install", "--quiet", "--editable", f".[{extra}]"]
    if subprocess.call(install, cwd=ROOT):
        sys.exit("The installation failed. pip's message is above; the README covers offline machines.")
    mark.write_text(wanted)


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("lexisflow needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        set_up("test")
        # Each worker takes a run of neighbouring tests, so that a module's fixtures are seldom built twice.
        workers = ["--numprocesses", "auto", "--dist", "worksteal"]
        return subprocess.call([str(PROGRAMS / "python"), "-m", "pytest", *workers, *arguments[1:]], cwd=ROOT)
    set_up("readers")
    return subprocess.call([str(PROGRAMS / "lexisflow"), *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(1)
