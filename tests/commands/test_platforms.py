"""What Windows and Macs need, as far as another system can imitate them."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import irtstudio
import start

SLOW_TO_SAVE = """
import sys, time
try:
    print("running", flush=True)
    sys.stdin.read()
except KeyboardInterrupt:
    time.sleep(1)  # saving takes longer than the quarter of a second that `subprocess` allows
    print("saved")
    sys.exit(130)
"""


@pytest.mark.skipif(os.name == "nt", reason="Ctrl-C is sent to a POSIX process group")
def test_the_launcher_lets_its_child_finish_after_ctrl_c(tmp_path):
    (tmp_path / "irtstudio.py").write_text(SLOW_TO_SAVE)
    as_on_windows = "import signal, start, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
    as_on_windows += "start.WINDOWS, start.PYTHON, start.install = True, sys.executable, int; sys.exit(start.main([]))"
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(start.PROJECT)}, "start_new_session": True}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", as_on_windows], **options, **pipes) as launcher:
        assert launcher.stdout.readline() == "running\n"
        os.killpg(launcher.pid, signal.SIGINT)
        assert (launcher.stdout.read(), launcher.wait()) == ("saved\n", 130)


def test_the_launcher_prefers_wheels(tmp_path, monkeypatch):
    (tmp_path / "pip").touch()
    commands = []
    monkeypatch.setattr(start, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(start, "PROGRAMS", tmp_path)
    monkeypatch.setattr(subprocess, "call", lambda command, cwd: commands.append(command))
    start.install()
    start.install()
    assert ["--prefer-binary" in command for command in commands] == [True]


def printed_under_cp1252(*words):
    """Any file that we open without naming its encoding is an error, too."""
    strict = ["-X", "warn_default_encoding", "-W", "always::EncodingWarning"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, *strict, *words], capture_output=True, env=environment)
    assert done.returncode == 0, done.stderr
    assert str(Path(irtstudio.__file__).parent) not in done.stderr.decode(errors="replace")
    return done.stdout.decode()


def test_redirected_output_keeps_every_letter(answers):
    pd.read_csv(answers).rename(columns={"item1": "Chuť"}).to_csv(answers, index=False)
    flags = "--model linear --fit-statistics --report report.html"
    out = printed_under_cp1252("-m", "irtstudio", "fit", answers, *flags.split())
    fit = irtstudio.fit(answers, model="linear")
    assert out.splitlines() == f"{fit}\n\n{fit.fit_statistics()}".splitlines()
    assert "Chuť" in out and "χ²" in out
    Path("repeat.py").write_text(irtstudio.python_script(fit), "utf-8")
    assert printed_under_cp1252("repeat.py").splitlines() == str(fit).splitlines()
