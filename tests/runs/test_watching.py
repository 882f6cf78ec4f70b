"""What a watcher adds to a run's records."""

import numpy as np
import pytest

import irtstudio
from irtstudio.api.fitting import choices
from irtstudio.posterior.accurate import marginal_likelihood


def run(example, algorithm, **options):
    return choices(irtstudio.example(example), algorithm, options)[0].run()


def slowly(own):
    """At a pace, every iteration is measured however busy the machine."""
    own.control.pace = 1e-9
    return own.execute(watch=True)


def accurately(estimate, parameters):
    return marginal_likelihood(estimate.problem, parameters, np.random.default_rng(1)).log_likelihood


def test_a_coarse_grids_value_has_the_true_one_beside_it_at_the_same_estimates():
    options = {"factors": 2, "points": 3, "as_published": True, "starting_values": "plain", "max_iterations": 25}
    estimate = slowly(run("meng-schilling-1", "em", link="probit", **options))
    first, before_last, last = estimate.records[0], *estimate.records[-2:]
    assert first.diagnostics["accurate"] == pytest.approx(accurately(estimate, estimate.start), abs=0.01)
    assert last.diagnostics["accurate"] == pytest.approx(accurately(estimate, before_last.parameters), abs=0.01)
    assert abs(last.log_likelihood - last.diagnostics["accurate"]) > 20


def test_a_fine_grid_leaves_no_gap_even_while_it_climbs():
    estimate = slowly(run("lsat7", "em", starting_values="plain"))
    assert [record.diagnostics["accurate"] for record in estimate.records] == pytest.approx(
        [record.log_likelihood for record in estimate.records], abs=0.01
    )


def test_watching_mhrm_gives_bridge_sampling_and_changes_nothing():
    options = {"max_iterations": 12, "starting_values": "plain"}
    watched, alone = slowly(run("lsat7", "mhrm", **options)), run("lsat7", "mhrm", **options).execute()
    assert np.array_equal(watched.parameters.item_table, alone.parameters.item_table)
    assert "ratio" not in alone.records[0].diagnostics
    first = watched.records[0]
    rise = accurately(watched, first.parameters) - accurately(watched, watched.start)
    assert first.diagnostics["ratio"] == pytest.approx(rise, rel=0.05)


def test_the_running_total_does_not_keep_the_bias_of_long_steps():
    options = {"factors": 2, "link": "probit", "starting_values": "plain", "max_iterations": 10}
    last = run("meng-schilling-1", "mcem", **options).execute().records[-1].diagnostics
    assert last["total"] == pytest.approx(last["exact"], abs=5)


def test_a_bridge_over_several_iterations_gives_their_mean_rise(monkeypatch):
    monkeypatch.setattr("irtstudio.runs.watching._Allowance.permits", lambda *_: False)
    estimate = run("lsat7", "mhrm", starting_values="plain", max_iterations=4).execute(watch=True)
    *skipped, last = estimate.records
    rise = accurately(estimate, last.parameters) - accurately(estimate, estimate.start)
    assert not any("ratio" in record.diagnostics for record in skipped)
    assert last.diagnostics["ratio"] == pytest.approx(rise / 4, rel=0.05)
