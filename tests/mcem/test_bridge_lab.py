"""The bridge lab's figures, against plain quadrature and Meng and Schilling's Tables 6 and 7."""

import numpy as np
import pytest

from irtstudio.classroom.bridge_lab import PAPER_DISTANCES, BridgeLab
from irtstudio.data.recipe import Recipe
from irtstudio.errors import InputError
from irtstudio.models.model import Model
from irtstudio.runs.setup import Setup
from tests.mcem.fitting import by_grid, lsat, probit_test
from validation.mcem import example


@pytest.fixture(scope="module")
def lab():
    return BridgeLab(example("meng-schilling-1", "auto", 1))


def test_the_exact_values_are_exact(lab):
    row = lab.rows[20]
    found, pattern = lab.experiment(row, second="flatter", replications=16), lab.problem.patterns.of_row[row]
    (_, first, before), (_, second, after) = (by_grid(lab.problem, lab.sets[s], 201) for s in ("estimates", "flatter"))
    assert found.log_ratio == pytest.approx(after[pattern] - before[pattern], abs=1e-4)
    assert found.hellinger == pytest.approx(np.linalg.norm(first[pattern] ** 0.5 - second[pattern] ** 0.5), abs=1e-4)


@pytest.mark.parametrize(
    ("distance", "steps"), list(zip(PAPER_DISTANCES, [(7.2, 10.4), (10.8, 32.6), (14.8, 96.8)], strict=True))
)
def test_bridges_beat_importance_sampling_at_the_papers_distances(lab, distance, steps):
    sets = "unit", "estimates"
    found = lab.experiment(*lab.find(distance, *sets), *sets)
    assert found.hellinger == pytest.approx(distance, abs=0.005)
    assert (found.estimators.gain[["geometric", "optimal"]] > 3).all()
    assert found.estimators.loc["optimal", "mean"] == pytest.approx(1, abs=0.15)
    assert found.iterations.steps.xs("mean", level=1).tolist() == pytest.approx(steps, rel=0.2)


def test_importance_sampling_can_win_when_the_second_posterior_is_narrower(lab):
    found = lab.experiment(*lab.find(0.28, second="unit"), second="unit")
    assert found.second_is_narrower and found.estimators.gain["optimal"] < 1


@pytest.mark.parametrize("model", [{"link": "probit"}, {"model": "gpcm"}])
def test_192_items_at_any_distance(model):
    table, _ = probit_test(120, 192, 1, categories=(4,))
    long = BridgeLab(Setup(table, Recipe(), Model(**model)).run().execute())
    near = long.experiment(*long.find(0.28), replications=64)
    assert near.estimators["mean"].tolist() == pytest.approx(near.estimators["exact"].tolist(), abs=0.05)
    for second in long.sets:
        far = long.experiment(long.rows[0], second=second, replications=16)
        assert np.isfinite(far.estimators.drop(columns="gain").to_numpy()).all()
        assert np.isfinite(far.iterations.to_numpy()).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [({"row": 5000}, "no row"), ({"second": "x"}, "Choose from"), ({"apart": 2}, "0 to 1"), ({"draws": 1}, "at least")],
)
def test_bad_choices_are_explained(lab, options, words):
    with pytest.raises(InputError, match=words):
        lab.experiment(**{"row": 0} | options)


def test_the_lab_needs_one_factor():
    with pytest.raises(InputError, match="Fit one factor"):
        BridgeLab(lsat("auto", factors=2).run().execute())
