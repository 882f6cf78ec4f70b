"""No output replaces an input or another output, by whatever name it is reached."""

import json
from pathlib import Path

import pytest

import irtstudio
from irtstudio.cli import main
from irtstudio.runs import places


@pytest.fixture(params=["tilde", "absolute", "hard link", "symbolic link", "linked folder"])
def alias(request, answers, tmp_path, monkeypatch):
    """Another name for the data."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    Path("hard.csv").hardlink_to(answers)
    Path("soft.csv").symlink_to(answers)
    Path("here").symlink_to(tmp_path)
    names = {"tilde": f"~/{answers}", "absolute": str(tmp_path / answers), "linked folder": f"here/{answers}"}
    return (names | {"hard link": "hard.csv", "symbolic link": "soft.csv"})[request.param]


def test_the_command_spares_the_data(answers, alias, capsys):
    before = Path(answers).read_bytes()
    for source, output in ((answers, alias), (alias, answers)):
        assert main(["fit", source, "--scores", output]) == 2
        out, err = capsys.readouterr()
        assert (out, "the file that holds the data" in err) == ("", True)
    assert Path(answers).read_bytes() == before


def test_python_spares_the_data(answers, alias):
    before, fit = Path(answers).read_bytes(), irtstudio.fit(answers)
    continued = irtstudio.fit(fit.setup.table.frame, start=fit)
    for write in (
        fit.to_json,
        continued.to_json,
        lambda path: irtstudio.write_scores(fit, path),
        lambda path: irtstudio.write_tables(fit, path),
        lambda path: irtstudio.write_report(fit, path, statistics=False),
        lambda path: irtstudio.save_study(irtstudio.Study({"fit": fit}), path),
        lambda path: irtstudio.save_study(irtstudio.Study(setup=fit.setup), path),
    ):
        with pytest.raises(irtstudio.InputError, match="would overwrite"):
            write(alias)
    assert Path(answers).read_bytes() == before


def test_a_fit_knows_its_file_from_another_folder(answers, tmp_path, monkeypatch):
    fit = irtstudio.fit(answers)
    Path("results").mkdir()
    monkeypatch.chdir("results")
    for _ in range(2):
        irtstudio.write_scores(fit, answers)
    with pytest.raises(irtstudio.InputError, match="would overwrite"):
        irtstudio.write_scores(fit, tmp_path / answers)
    assert repr(str(tmp_path / answers)) in irtstudio.python_script(fit)


@pytest.mark.parametrize("option", ["--fixed-items", "--structure", "--target", "--start", "--factor-names"])
def test_the_file_of_an_option_is_spared(answers, option, capsys):
    Path("given.json").write_text('["first"]')
    Path("link.csv").hardlink_to("given.json")
    assert main(["fit", answers, option, "given.json", "--scores", "link.csv"]) == 2
    assert f"the file that {option} reads" in capsys.readouterr().err


def test_a_list_may_come_from_a_file(answers):
    Path("names.json").write_text(json.dumps(["Chuť"], ensure_ascii=False), "utf-8-sig")
    assert main(["fit", answers, "--factor-names", "names.json", "--scores", "~scores.csv"]) == 0
    assert "Chuť_sd" in Path("~scores.csv").read_text("utf-8")


@pytest.mark.parametrize("second", ["out", "./out", "link", "here/out"])
@pytest.mark.parametrize("existing", [False, True])
def test_two_outputs_cannot_share_a_file(answers, second, existing, capsys):
    Path("link").symlink_to("out")
    Path("here").symlink_to(".")
    if existing:
        Path("out").touch()
    assert main(["fit", answers, "--json", "out", "--scores", second]) == 2
    assert "the file that --json writes" in capsys.readouterr().err


def test_the_disk_decides_whether_case_matters(tmp_path, monkeypatch):
    (tmp_path / "trial").touch()
    assert places.same_destination(tmp_path / "out", tmp_path / "OUT") == (tmp_path / "TRIAL").exists()
    status = places._status
    monkeypatch.setattr(places, "_status", lambda path: status(path.with_name(path.name.lower())))
    assert places.same_destination(tmp_path / "out", tmp_path / "OUT")
    assert places.same_file(tmp_path / "trial", tmp_path / "TRIAL")
    assert [path.name for path in tmp_path.iterdir()] == ["trial"]
