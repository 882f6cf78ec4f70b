"""Sets irtstudio up in .venv beside this file, and runs it. Needs nothing but Python.

python3 start.py [ARGUMENTS]          the app, or any other `irtstudio` command
python3 start.py --test [ARGUMENTS]   the tests; the arguments go to pytest
python3 start.py --lint               ruff, mypy and the check on import layers
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

PROJECT = Path(__file__).resolve().parent
ENVIRONMENT = PROJECT / ".venv"
WINDOWS = os.name == "nt"
PROGRAMS = ENVIRONMENT / ("Scripts" if WINDOWS else "bin")
PYTHON = str(PROGRAMS / "python")
LINTERS = (["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"], ["lint-imports"])


def install(extra: str = "") -> None:
    """Does nothing if this pyproject.toml is installed already."""
    stamp = ENVIRONMENT / f"installed-{extra or 'app'}"
    wanted = hashlib.sha256((PROJECT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text("utf-8") == wanted:
        return
    print(f"Installing into {ENVIRONMENT}. This happens once, and takes a minute or two.", file=sys.stderr, flush=True)
    if not any(PROGRAMS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    target = f".[{extra}]" if extra else "."
    # The newest numba has no wheel for Intel Macs, and pip would try to compile it.
    command = [PYTHON, "-m", "pip", "install", "--quiet", "--prefer-binary", "--editable", target]
    if subprocess.call(command, cwd=PROJECT):
        sys.exit("The installation failed; pip's message above says why.")
    stamp.write_text(wanted, "utf-8")


def run_to_its_end(command: list[str], folder: Path | None = None) -> int:
    """Ctrl-C reaches the child too, which needs time to save its work. Interrupted, `subprocess` would kill it."""
    before = signal.signal(signal.SIGINT, lambda *_: None)  # the child would inherit SIG_IGN
    try:
        return subprocess.call(command, cwd=folder)
    finally:
        signal.signal(signal.SIGINT, before)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036  this file is the one that an older Python may run
        sys.exit("irtstudio needs Python 3.11 or later. Install one, and run this file with it.")
    if arguments[:1] == ["--lint"]:
        install("lint")
        return max(subprocess.call([str(PROGRAMS / name), *words], cwd=PROJECT) for name, *words in LINTERS)
    if arguments[:1] == ["--test"]:
        install("test")
        return run_to_its_end([PYTHON, "-m", "pytest", *arguments[1:]], PROJECT)
    install()
    command = [PYTHON, "-m", "irtstudio", *arguments]
    if not WINDOWS:
        os.execv(PYTHON, command)  # so that Ctrl-C and other signals reach the app itself
    return run_to_its_end(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
