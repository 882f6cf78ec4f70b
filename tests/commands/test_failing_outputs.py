"""One result that cannot be worked out or written costs none of the others."""

import errno
import json
import os
import stat
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from platformdirs import user_cache_path

import irtstudio
from irtstudio import drafts
from irtstudio.cli import main
from irtstudio.runs import files
from irtstudio.runs.replications import folder

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="a full disk is imitated by Linux's means")

UNFINISHED = ["--algorithm", "em", "--max-iterations", "1"]
STUDY = "study --people 100 --items 5 --factors 1 --replications 2 --algorithms em --workers 1 --folder study"


def in_shell(words, **options):
    return subprocess.run(["sh", "-c", f'"$0" -m irtstudio {words}', sys.executable], **options)


@contextmanager
def room_for(size):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def test_every_output_is_tried_and_each_failure_is_named(answers, capsys):
    Path("tables.xlsx").symlink_to("/dev/full")
    outputs = "--json /dev/full --scores scores.csv --tables tables.xlsx --report report.html"
    assert main(["fit", answers, *UNFINISHED, *outputs.split()]) == 2
    out, err = capsys.readouterr()
    assert "Standardised loadings" in out and "warning: Unfinished" in err
    for line, flag in zip(err.splitlines()[-2:], ["--json", "--tables"], strict=True):
        assert flag in line and "No space left" in line and "Free some space" in line
    assert len(Path("scores.csv").read_text().splitlines()) == 301
    assert Path("report.html").read_text("utf-8").endswith("</html>\n")


@pytest.mark.parametrize(
    ("method", "named"),
    [("standard_errors", "no standard errors"), ("scores", "--scores"), ("fit_statistics", "--fit-statistics")],
)
@pytest.mark.parametrize("error", [irtstudio.InputError("Too few."), MemoryError(), ZeroDivisionError("by zero")])
def test_a_result_that_cannot_be_worked_out_costs_no_other(answers, method, named, error, monkeypatch, capsys):
    monkeypatch.setattr(irtstudio.Fit, method, raising(error))
    assert main(["fit", answers, "--se", "--fit-statistics", "--json", "fit.json", "--scores", "scores.csv"]) == 2
    out, err = capsys.readouterr()
    assert "Standardised loadings" in out and err.count("irtstudio: ") == 1
    assert named in err and str(error) in err
    assert ("slopes_se" in json.loads(Path("fit.json").read_text())["items"][0]) == (method != "standard_errors")
    assert Path("scores.csv").exists() == (method != "scores")


@pytest.mark.parametrize("redirection", [">&-", ">/dev/full", ""], ids=["closed", "full", "unread"])
def test_standard_output_may_fail(answers, redirection):
    reading, writing = os.pipe()
    os.close(reading)
    words = f"fit {answers} {' '.join(UNFINISHED)} --json fit.json {redirection}"
    done = in_shell(words, stdout=writing, stderr=subprocess.PIPE, text=True)
    os.close(writing)
    warning, *failures = done.stderr.splitlines()
    assert json.loads(Path("fit.json").read_text())["iterations"] == 1
    assert warning.startswith("warning: Unfinished")
    if redirection:
        assert done.returncode == 2 and failures[0].startswith("irtstudio: Standard output")
    else:
        assert (done.returncode, failures) == (141, [])


@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_standard_error_may_fail(answers, redirection):
    done = in_shell(f"fit {answers} {' '.join(UNFINISHED)} {redirection}", capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, f"{irtstudio.fit(answers, algorithm='em', max_iterations=1)}\n")


@pytest.mark.parametrize("redirection", ["| cat >>", ">>"])
def test_outputs_may_go_to_standard_output(answers, redirection):
    Path("all.txt").write_text("1")
    in_shell(f"fit {answers} --json /dev/stdout --scores /dev/fd/3 3>scores.csv {redirection} all.txt", check=True)
    text = Path("all.txt").read_text("utf-8").removeprefix("1")
    fit, end = json.JSONDecoder().raw_decode(text)
    assert fit["converged"] and text[end:].strip() == str(irtstudio.fit(answers)).strip()
    assert Path("all.txt").read_text("utf-8")[0] == "1" and "F1_sd" in Path("scores.csv").read_text()


def test_a_named_pipe_stays_one(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        files.write_file(pipe, b"results")
        assert reader.read() == b"results" and pipe.is_fifo()


@pytest.mark.parametrize("locked_folder", [False, True])
def test_a_failed_write_leaves_the_older_file(tmp_path, locked_folder, monkeypatch):
    if locked_folder:
        monkeypatch.setattr(files, "replacing", raising(PermissionError(errno.EACCES, "Permission denied")))
    (path := tmp_path / "fit.json").write_bytes(b"older results")
    with pytest.raises(irtstudio.InputError, match="cannot be written"), room_for(100):
        files.write_file(path, b"x" * 1000)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (b"older results", [path])
    files.write_file(path, b"newer")
    assert path.read_bytes() == b"newer"


def test_a_file_that_another_program_holds_is_left_alone(tmp_path, monkeypatch):
    (path := tmp_path / "tables.xlsx").write_bytes(b"open in Excel")
    with monkeypatch.context() as patch, pytest.raises(irtstudio.InputError, match="Close it"):
        patch.setattr(os, "open", raising(PermissionError(errno.EACCES, "Permission denied")))
        files.write_file(path, b"newer")
    assert path.read_bytes() == b"open in Excel"


def test_a_saved_file_has_the_usual_mode_or_the_old_files(tmp_path):
    plain, saved, link = (tmp_path / name for name in ("plain", "saved", "link"))
    plain.touch()
    with drafts.replacing(saved) as file:
        assert Path(file.name).parent == tmp_path  # on Windows a file keeps the rights of the folder it was made in
    assert saved.stat().st_mode == plain.stat().st_mode
    saved.chmod(0o640)
    link.symlink_to(saved)
    files.write_file(link, b"newer")
    assert (stat.S_IMODE(saved.stat().st_mode), saved.read_bytes(), link.is_symlink()) == (0o640, b"newer", True)


def test_a_study_gives_all_that_it_can(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()
    Path("study/summary.csv").symlink_to("/dev/full")
    Path("study/replication-000001.json").mkdir()
    assert main(STUDY.split()) == 2
    out, err = capsys.readouterr()
    assert "algorithm" in out and "Mean seconds" in err
    assert "Some replications were not saved" in err and "summary.csv cannot be written" in err
    assert len(Path("study/fits.csv").read_text().splitlines()) == 3
    assert Path("study", folder.PLAN_FILE).exists() and Path("study/replication-000002.json").exists()


def test_a_study_saves_its_tables_when_it_cannot_print(tmp_path):
    environment = os.environ | {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(user_cache_path())}
    words = STUDY.replace("--folder study", "--folder '~/study'")
    done = in_shell(f"{words} >/dev/full", cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 2 and "Standard output cannot be written" in done.stderr
    assert (tmp_path / "study" / "summary.csv").read_text().startswith("algorithm,")
