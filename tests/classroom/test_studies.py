import json
import socket
import sys

import numpy as np
import pandas as pd
import pytest

from irtstudio.cli import main
from irtstudio.data.generating import cai_1
from irtstudio.data.simulation import Design
from irtstudio.errors import InputError
from irtstudio.runs.replications import executing, running
from irtstudio.runs.replications.plan import Plan, StudyOptions, echelon
from irtstudio.runs.replications.results import StudyResults, Target
from irtstudio.runs.replications.running import run_study
from tests.outside import unavailable
from validation.classroom import beside_table_2, cai_study

SMALL = {"people": 200, "items": 6, "factors": 1}
OPTIONS = {"algorithms": "em, mhrm draws=2 max_iterations=20", "replications": 8}


def study(folder=None, design=None, options=None, **running):
    chosen = Design(**SMALL | (design or {})), StudyOptions(**OPTIONS | (options or {}))
    return run_study(*chosen, folder, **{"workers": 1} | running)


def assert_same_numbers(one, other):
    pd.testing.assert_frame_equal(
        one.fits.drop(columns="seconds"), other.fits.drop(columns="seconds"), check_exact=True
    )
    assert str(one) == str(other)


@pytest.fixture(scope="module")
def whole():
    return study()


def test_cais_study_agrees_with_his_table_2():
    """All 100 replications by EM. The benchmark runs MH-RM's too; here it must match EM on the first two."""
    results = cai_study("em", workers=1)
    table = beside_table_2(results, "em")
    assert results.summary.loc["em", ["replications", "failed", "not_converged"]].tolist() == [100, 0, 0]
    for gaps in (table.bias_z, table.sd_z):
        assert gaps.abs().max() < 3.3 and np.sqrt((gaps**2).mean()) < 1.4
    options = StudyOptions(algorithms="mhrm", replications=2, start="plain", coverage=False)
    mhrm = run_study(Design(paper="cai-1"), options, workers=1).fits
    assert np.abs(mhrm.iloc[:, -39:] - results.fits.iloc[:2, -39:]).max(axis=None) < 0.06


def test_cais_identification_fixes_the_second_slope_of_item_1():
    plan = Plan.of(Design(paper="cai-1"), StudyOptions())
    assert np.argwhere(~plan.problem(1).free).tolist() == [[0, 1]]
    assert [t.true for t in plan.targets if t.kind == "slope"] == np.delete(cai_1().slopes.T, 10).tolist()


def test_the_echelon_form_is_a_rotation():
    slopes = np.random.default_rng(1).normal(size=(9, 4))
    turned, pattern = echelon(slopes)
    assert turned @ turned.T == pytest.approx(slopes @ slopes.T)
    assert (~pattern).sum(axis=0).tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(("fitted", "link"), [("confirmatory", "probit"), ("exploratory", "identity")])
def test_other_designs_recover_their_truth_with_honest_intervals(fitted, link):
    design = {"people": 1000, "items": 8, "factors": 2, "link": link, "correlation": 0.5}
    results = study(None, design, {"algorithms": "auto starts=1", "fitted": fitted, "replications": 12})
    table = results.parameters
    assert ("correlation" in set(table.kind)) == (fitted == "confirmatory")
    assert (table.bias.abs() < 4 * table.mean_se / np.sqrt(12)).all()
    assert 0.9 < results.summary.coverage.iloc[0] < 0.99


def test_the_measures_by_hand():
    def fit(estimate, error, converged=True):
        return {"estimates": [estimate], "errors": error, "converged": converged, "iterations": 4, "seconds": 1.0}

    fits = [fit(1.0, [0.6]), fit(2.0, None), fit(6.0, [1.0], converged=False), {"failure": "It broke."}]
    done = tuple({"replication": k, "seed": k, "fits": {"em": own}} for k, own in enumerate(fits))
    results = StudyResults((Target("slope", "item1", "slope 1", 2.0),), ("em",), done, 4)
    row = results.parameters.iloc[0]
    assert [row.bias, row.sd, row.rmse, row.coverage] == pytest.approx([1, 7**0.5, (17 / 3) ** 0.5, 0.5])
    assert results.summary.loc["em", ["failed", "not_converged"]].tolist() == [1, 1]
    assert len(results.notes) == 3 and "It broke." in results.notes[0]
    assert results.converged_only().parameters.bias[0] == -0.5


def test_a_data_set_that_lacks_a_category_is_a_counted_failure():
    results = study(None, {"people": 40, "items": 4, "categories": 7}, {"algorithms": "em", "coverage": False})
    assert 0 < results.summary.failed["em"] < 8
    assert "categories" in results.notes[0]


def test_an_interrupted_study_resumes_to_the_same_numbers(tmp_path, whole, monkeypatch):
    seen, fitted, replicate = [], [], running.replicate
    assert len(study(tmp_path, progress=seen.append, stopped=lambda: len(seen) > 3).replications) == 3
    (tmp_path / "replication-000002.json").write_text('{"plan": ')
    monkeypatch.setattr(running, "replicate", lambda plan, n: fitted.append(n) or replicate(plan, n))
    assert_same_numbers(study(tmp_path), whole)
    assert fitted == [2, 4, 5, 6, 7, 8]
    assert whole.fits.seed.nunique() == 8 and whole.fits.iloc[:, -1].nunique() == 16


def test_another_designs_results_are_never_mixed_in(tmp_path):
    study(tmp_path, options={"replications": 2})
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="people was 200, not 201"):
        study(tmp_path, {"people": 201})
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_local_cores_give_the_same_numbers(whole):
    assert_same_numbers(study(workers=2), whole)


def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(whole, tmp_path):
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        unavailable("Dask is not installed; it comes with the extra 'cluster'")
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **loopback) as cluster:
        client, lost = Client(cluster, set_as_default=False), []

        def kill_a_busy_worker(results):
            if results.replications and not lost:
                busy = client.processing()
                nanny = next(own for own in cluster.workers.values() if busy.get(own.worker_address))
                lost.append(nanny.worker_address)
                nanny.process.process.kill()

        with client:
            results = study(tmp_path / "study", scheduler=cluster.scheduler_address, progress=kill_a_busy_worker)
            assert lost and lost[0] not in client.processing()
    assert_same_numbers(results, whole)


def test_a_scheduler_that_is_not_there_is_explained(monkeypatch):
    monkeypatch.setattr(executing, "CONNECTION_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=r"No Dask scheduler|needs Dask"):
            study(scheduler=address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(InputError, match=r"irtstudio\[cluster\]"):
            study(scheduler=address)


def test_the_command_prints_saves_and_resumes(tmp_path, monkeypatch, capsys, whole):
    monkeypatch.chdir(tmp_path)
    words = ["study", "--workers", "1", *(f"--{name}={value}" for name, value in (SMALL | OPTIONS).items())]
    assert main(words) == 0
    assert capsys.readouterr().out == f"{whole}\n"
    (folder,) = tmp_path.iterdir()
    assert json.loads((folder / "plan.json").read_text())["design"]["people"] == 200
    assert pd.read_csv(folder / "parameters.csv").bias.tolist() == pytest.approx(whole.parameters.bias.tolist())
    assert main(words) == 0
    assert "8 of 8 replications are already there" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--algorithms ecme", "linear model"),
        ("--replications 1", "replications"),
        ("--workers 0", "workers"),
        ("--paper meng-schilling-1 --fitted confirmatory", "no zero loadings"),
        ("--items 3 --factors 3", "items"),
    ],
)
def test_the_command_refuses_before_it_saves_anything(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["study", *words.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
